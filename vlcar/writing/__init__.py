"""The way in: from_disk, ingest, block_filler, block_queue, and then the container's log."""
