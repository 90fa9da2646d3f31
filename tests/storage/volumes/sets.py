"""Writing, reading and listing volume sets, wherever they are."""

import warnings

import vlcar
from tests.trees import noise
from vlcar.storage.registry import locate
from vlcar.storage.volumes.manifest import parse_manifest
from vlcar.storage.volumes.names import suffix_of

FIRST = {"a": noise(2500, 1), "b": noise(300, 2)}
SECOND = {"c": noise(2500, 3)}


def write(location, files, mode="a", **options):
    with vlcar.open(location, mode, **options) as archive:
        for name, data in files.items():
            archive.write(name, data)


def content(location, **options):
    """Verify an archive, and return its members."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        with vlcar.open(location, **options) as archive:
            archive.verify()
            return {member.path: archive.read(member.path) for member in archive}


def all_bytes(location):
    with locate(location).open() as file:
        return file.read()


def folder_of(location):
    return locate(location, 512).folder()


def leftovers(location):
    """Return the files beside a manifest that it does not list."""
    folder = folder_of(location)
    listed = parse_manifest(folder.named_file().data, "").volumes
    return folder.sizes().keys() - {suffix_of(volume.number) for volume in listed}


def flip(path, offset):
    data = bytearray(path.read_bytes())
    data[offset] ^= 1
    path.write_bytes(data)
