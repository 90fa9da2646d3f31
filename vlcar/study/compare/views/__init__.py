"""Showing standings as text, a page or CSV. Nothing here runs a contender."""
