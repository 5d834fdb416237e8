"""Starting a worker: as a fork of the test's process, or as a new interpreter."""
