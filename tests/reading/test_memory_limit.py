"""The calls that return all the content at once refuse what would fill the memory."""

import io
import subprocess
import tracemalloc
import zipfile

import pytest

import vlcar
from tests.safety.keys import cheap  # noqa: F401
from tests.trees import prose
from vlcar import stream, system

TEXT = prose(100_000)


@pytest.fixture
def huge(here):
    """A file that is one hole, as large as the machine's memory."""
    with open("huge", "wb") as file:
        file.truncate(system.memory())
    return "huge"


def test_a_member_larger_than_half_the_memory(huge, tool):
    with vlcar.open("a.vlcar", "w") as archive:
        archive.add(huge)
    with vlcar.open("a.vlcar") as archive, archive.open(huge) as file:
        for read in (lambda: archive.read(huge), file.read):
            with pytest.raises(vlcar.LimitError, match=r"huge: .*half of the memory.*max_size"):
                read()
        file.seek(-5, io.SEEK_END)
        assert file.read() == bytes(5)
    subprocess.run([tool("tar"), "-Scf", "a.tar", huge], check=True)
    with vlcar.open_foreign("a.tar") as archive, pytest.raises(vlcar.LimitError):
        archive.read(huge)


def test_the_keyword_sets_the_limit_to_the_byte(here):
    with vlcar.open("a.vlcar", "w") as archive:
        archive.write("f", TEXT)
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.writestr("f", TEXT)
    halves = vlcar.encode(TEXT[:50_000]) + vlcar.encode(TEXT[50_000:])
    locked = vlcar.encode(TEXT, passphrase="secret")
    with vlcar.open("a.vlcar") as ours, vlcar.open_foreign("a.zip") as theirs:
        for read in (
            lambda size: ours.read("f", max_size=size),
            lambda size: ours.open("f", max_size=size).read(),
            lambda size: theirs.read("f", max_size=size),
            lambda size: vlcar.decode(halves, 1, max_size=size),
            lambda size: vlcar.decode(halves, 2, max_size=size),
            lambda size: vlcar.decode(locked, passphrase="secret", max_size=size),
        ):
            assert read(len(TEXT)) == TEXT
            with pytest.raises(vlcar.LimitError, match="99,999 bytes"):
                read(len(TEXT) - 1)
            with pytest.raises(vlcar.UsageError):
                read(-1)


@pytest.mark.parametrize("threads", [1, 2])
def test_a_stream_that_expands_enormously_is_refused_early(monkeypatch, threads):
    size, decoded, decode_block = 32 << 20, [], stream.decode_block
    bomb = vlcar.encode(bytes(size), "zstd") * (system.memory() // size)
    monkeypatch.setattr(stream, "decode_block", lambda b: decoded.append(b.size) or decode_block(b))
    with pytest.raises(vlcar.LimitError, match="half of the memory"):
        vlcar.decode(bomb, threads)
    assert sum(decoded) <= max(64 << 20, 32 * len(bomb))


def test_content_is_not_held_twice(here):
    size = 96 << 20
    with open("f", "wb") as file:
        file.truncate(size)
    with vlcar.open("a.vlcar", "w") as archive:
        archive.add("f")
    coded = vlcar.encode(bytes(size // 24), "zstd") * 24
    with vlcar.open("a.vlcar") as archive:
        for read in (
            lambda: archive.read("f"),
            lambda: archive.open("f").read(),
            lambda: vlcar.decode(coded, 1),
        ):
            tracemalloc.start()
            try:
                assert len(read()) == size
                assert tracemalloc.get_traced_memory()[1] < 1.5 * size
            finally:
                tracemalloc.stop()
