"""An archive as a file system."""
