"""Codecs for arrays of numbers and for tables."""
