"""Turning the content of a file into something that a page can show."""
