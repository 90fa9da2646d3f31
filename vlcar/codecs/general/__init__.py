"""Codecs for data of any kind."""
