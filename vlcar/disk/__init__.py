"""Walking a tree into members and restoring members safely. Knows no format."""
