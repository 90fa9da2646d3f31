"""Explain and compare: results as data, then their views."""
