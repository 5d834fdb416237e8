"""The place of a crash, by which one bug is told from another."""
