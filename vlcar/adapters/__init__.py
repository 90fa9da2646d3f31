"""Archives as other things: a mount, an fsspec file system, tar and zip."""
