"""Where an archive's bytes live: a local file, a file object, a pipe, volumes or a URL.

`registry.locate` turns what a caller names into a `Storage`. The layers above read through a
`RangeReader` and write through an `Output`, and do not know which kind is behind either.
"""
