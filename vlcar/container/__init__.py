"""The archive format: header, records, blocks, pages and commits."""
