"""Codecs that deduplicate across a whole block, and leave the rest to a general codec."""
