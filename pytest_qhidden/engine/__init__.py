"""The one judge behind every front: cases go in, and events come out."""
