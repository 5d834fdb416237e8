"""The `qhidden` command."""
