"""Archives and workers on other machines."""
