"""A plain reader of the format, written to be read beside FORMAT.md."""
