"""The way out: snapshot, selection, content, and then a file or the disk."""
