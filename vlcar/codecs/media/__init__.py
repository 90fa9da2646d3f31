"""Codecs that predict pixels and sound."""
