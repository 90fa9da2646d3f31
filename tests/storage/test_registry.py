"""Each location finds its kind of storage, and a new kind is one module and one registry row."""

import io
import os
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import vlcar
from tests.safety.keys import cheap  # noqa: F401
from tests.storage.memory_storage import ARCHIVES, LOCKS, is_in_memory
from tests.trees import contents, make, noise, prose
from vlcar.storage import registry
from vlcar.storage.interface import WritableStorage

ARCHIVE = "ram://a"
FILES = {"text": prose(200_000), "noise": noise(100_000)}


@pytest.fixture
def in_memory(monkeypatch, here):
    """Register the kind, and check afterwards that every lock was released."""
    row = registry.StorageKind(is_in_memory, "tests.storage.memory_storage", "MemoryStorage")
    monkeypatch.setattr(registry, "KINDS", [row, *registry.KINDS])
    ARCHIVES.clear()
    LOCKS.clear()
    yield
    assert not any(lock.locked() for lock in LOCKS.values())


def write(location, mode, files, **options):
    with vlcar.open(location, mode, **options) as archive:
        for name, data in files.items():
            archive.write(name, data)


def verified_content(location, **options):
    with vlcar.open(location, **options) as archive:
        archive.verify()
        return {member.path: archive.read(member.path) for member in archive}


def test_a_new_kind_is_created_added_to_read_verified_and_compacted(in_memory):
    write(ARCHIVE, "x", FILES)
    write(ARCHIVE, "a", {"noise": b"replaced", "new": b"added"})
    newest = FILES | {"noise": b"replaced", "new": b"added"}
    assert verified_content(ARCHIVE) == newest
    assert verified_content(ARCHIVE, generation=1) == FILES

    size_before = len(ARCHIVES[ARCHIVE])
    vlcar.compact(ARCHIVE, keep=1)
    assert len(ARCHIVES[ARCHIVE]) < size_before - 90_000
    assert verified_content(ARCHIVE) == newest
    assert list(ARCHIVES) == [ARCHIVE]
    assert os.listdir() == []


def test_a_new_kind_gets_the_bytes_that_a_local_file_gets(in_memory):
    make("d", FILES)
    for location in (ARCHIVE, "a.vlcar"):
        with vlcar.open(location, "a", reproducible=True) as archive:
            archive.add("d")
    assert ARCHIVES[ARCHIVE] == Path("a.vlcar").read_bytes()
    with vlcar.open(ARCHIVE) as archive:
        archive.extract("out")
    assert contents("out/d") == FILES


@pytest.mark.parametrize("mode", ["w", "a"])
def test_a_failed_change_leaves_the_archive_as_it_was(in_memory, mode):
    write(ARCHIVE, "w", FILES)
    before = ARCHIVES[ARCHIVE]
    with pytest.raises(KeyboardInterrupt), vlcar.open(ARCHIVE, mode) as archive:
        archive.write("new", noise(1000))
        raise KeyboardInterrupt
    assert ARCHIVES[ARCHIVE] == before


def test_a_plain_archive_does_not_replace_an_encrypted_one(in_memory):
    write(ARCHIVE, "w", FILES, passphrase="correct horse battery")
    with pytest.raises(vlcar.UsageError, match="is encrypted"):
        write(ARCHIVE, "w", FILES)
    assert verified_content(ARCHIVE, passphrase="correct horse battery") == FILES


def test_compact_keeps_a_copy_of_an_unfinished_write(in_memory):
    write(ARCHIVE, "w", FILES)
    write(ARCHIVE, "a", {"new": noise(50_000, 1)})
    ARCHIVES[ARCHIVE] = ARCHIVES[ARCHIVE][:-30]
    vlcar.compact(ARCHIVE, keep="all")
    assert verified_content(f"{ARCHIVE}.before-compact.1") == {"new": noise(50_000, 1)}
    assert verified_content(ARCHIVE) == FILES


def test_a_new_kind_is_repaired_in_place(in_memory):
    write(ARCHIVE, "w", FILES, parity=10)
    original = ARCHIVES[ARCHIVE]
    ARCHIVES[ARCHIVE] = original[:5000] + bytes(100) + original[5100:]
    assert vlcar.repair(ARCHIVE).complete
    assert ARCHIVES[ARCHIVE] == original


def test_a_new_kind_is_converted_both_ways(in_memory):
    write(ARCHIVE, "w", FILES)
    vlcar.convert(ARCHIVE, "ram://zip", format="zip")
    with zipfile.ZipFile(io.BytesIO(ARCHIVES["ram://zip"])) as converted:
        assert {name: converted.read(name) for name in converted.namelist()} == FILES
    vlcar.convert("ram://zip", "ram://b")
    assert verified_content("ram://b") == FILES


def test_an_incomplete_writable_kind_fails_before_any_change():
    class Incomplete(WritableStorage):
        def open(self):
            return io.BytesIO()

    with pytest.raises(TypeError, match=r"exists.*replacement"):
        Incomplete()


def test_a_url_is_read_but_not_changed(http, tmp_path):
    write(tmp_path / "a.vlcar", "w", FILES)
    url = f"{http.url}/a.vlcar"
    assert verified_content(url) == FILES
    for mode in "wxa":
        with pytest.raises(vlcar.UsageError, match="local file"):
            write(url, mode, FILES)
    with pytest.raises(vlcar.UsageError, match="local file"):
        vlcar.compact(url)


def test_an_existing_file_whose_name_looks_like_a_url_is_local(here):
    os.mkdir("odd:")
    write(Path("odd:/a.vlcar"), "w", FILES)
    assert verified_content("odd://a.vlcar") == FILES


def test_a_named_pipe_is_written_and_read(here):
    os.mkfifo("pipe")
    with ThreadPoolExecutor(1) as background:
        writing = background.submit(write, "pipe", "w", FILES)
        assert verified_content("pipe") == FILES
        writing.result()
    with pytest.raises(vlcar.UsageError, match="regular file"):
        write("pipe", "a", FILES)
