"""Fuzz targets for the kernels and parsers. Run them with `python -m fuzz`."""
