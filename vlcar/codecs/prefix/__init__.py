"""Codecs that are a prefix code and nothing more."""
