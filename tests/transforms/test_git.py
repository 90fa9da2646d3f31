"""Repositories that git itself has written, and checks afterwards."""

import shutil
import subprocess
import zlib

import pytest

import vlcar
from fuzz.packed_files import git_pack, gzipped, prose
from tests.commands import ok
from tests.trees import contents, make, noise
from vlcar.transforms.decompose import decompose
from vlcar.transforms.signatures import SignatureSet
from vlcar.transforms.windows import cut

TEXTS = [prose(2000, seed) for seed in range(12)]


def git(*words):
    person = "-c", "user.name=a", "-c", "user.email=a@example.org"
    subprocess.run(["git", *person, *words], check=True, capture_output=True)


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
@pytest.mark.parametrize("hash_name", ["sha1", "sha256"])
def test_packs_and_loose_objects_come_back(here, hash_name):
    git("init", "--template=", f"--object-format={hash_name}", "r")
    text = noise(40_000).hex().encode()
    for number in range(4):
        if number == 3:
            git("-C", "r", "repack", "-ad")
        make("r", {"a": text + TEXTS[number], "b.gz": gzipped(TEXTS[number]), "empty": b""})
        git("-C", "r", "add", "-A")
        git("-C", "r", "commit", "-m", "A change")
    git("-C", "r", "bundle", "create", "all.bundle", "--all")
    ok("create", "-6", "a.vlcar", "r")
    ok("extract", "a.vlcar", "-C", "out")
    git("-C", "out/r", "fsck", "--strict", "--full")
    assert contents("out/r") == contents("r")
    with vlcar.open("a.vlcar") as archive:
        large = [member for member in archive if member.size > 30_000]
    assert [member.transform for member in large].count("deflate") == 3
    assert (here / "a.vlcar").stat().st_size < 1.5 * 40_000  # the four copies are stored once


def test_a_loose_blob_is_a_piece_without_its_header():
    text = prose(50_000)
    assert (text, "") in decompose(zlib.compress(b"blob 50000\0" + text, 1), 6).pieces


def test_history_is_kept_apart_from_files():
    pack = git_pack((3, TEXTS[0]), (6, TEXTS[1]), (1, TEXTS[2]), (2, TEXTS[3]))
    expected = [(TEXTS[0] + TEXTS[1], "text"), (TEXTS[2] + TEXTS[3], "history")]
    assert decompose(pack, 6).pieces[1:] == expected


def test_a_pack_is_cut_between_its_objects():
    pack = git_pack(*((3, text) for text in TEXTS))
    materials = []
    while pack:
        size = cut(pack, 1500)
        materials.append(b"".join(piece for piece, _ in decompose(pack[:size], 6).pieces))
        pack = pack[size:]
    assert len(materials) > 3 and all(text in b"".join(materials) for text in TEXTS)


def test_a_stream_with_the_wrong_checksum_is_taken_for_chance():
    assert decompose(zlib.compress(TEXTS[0])[:-4] + bytes(4), 6) is None


def test_a_zlib_header_inside_another_file_starts_no_search():
    assert not SignatureSet(6).is_worth_searching(b"\0" + zlib.compress(TEXTS[0]))


@pytest.mark.parametrize("levels", ["66", "63", "36"])
def test_a_pack_under_a_new_name_costs_what_changed(here, levels):
    objects = [(kind, noise(100_000 // kind, kind)) for kind in (1, 2, 3, 6, 7)]
    objects += [(3, noise(40_000, seed).hex().encode()) for seed in range(10, 13)]
    make(here / "pack", {"pack-a.pack": git_pack(*objects)})
    ok("create", f"-{levels[0]}", "a.vlcar", "pack")
    first = (here / "a.vlcar").stat().st_size
    (here / "pack/pack-a.pack").unlink()
    (here / "pack/pack-b.pack").write_bytes(pack := git_pack((1, TEXTS[0]), *objects))
    ok("add", "-u", "--delete", f"-{levels[1]}", "a.vlcar", "pack")
    assert (here / "a.vlcar").stat().st_size - first < 3000
    assert ok("cat", "a.vlcar", "pack/pack-b.pack").output == pack
