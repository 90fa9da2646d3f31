"""Volume sets: an archive cut into files that never change, and a manifest that lists them.

`volume_set` is the `Storage`. It reads through `joined`, and writes through `output`, whose rules
against crashes and other writers are all in `change`. Each place that can hold a set, from a local
directory to a bucket, implements the `Folder` of `folder`. spec/volumes.md has the format.
"""
