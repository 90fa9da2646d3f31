"""Reader and Writer, which join the disk and the container."""
