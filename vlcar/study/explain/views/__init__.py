"""Showing findings as text, a page or a graph. Nothing here builds a code."""
