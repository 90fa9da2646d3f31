"""The HTML pages, with their styles and scripts."""
