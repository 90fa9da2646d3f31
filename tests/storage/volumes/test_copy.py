"""`copy` between files and sets: what it sends, and what it refuses to replace."""

import json
import os
import shutil
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vlcar
from tests.commands import ok, run
from tests.safety.keys import cheap  # noqa: F401
from tests.storage.volumes.sets import FIRST, SECOND, all_bytes, content, flip, leftovers, write
from tests.trees import ROOT, noise
from vlcar.container.ancestry import read_ancestry
from vlcar.container.header import Header
from vlcar.container.log import Log
from vlcar.storage.range_reader import RangeReader

pytestmark = pytest.mark.usefixtures("here")
SECRET = {"passphrase": "correct horse battery"}
KINDS = {"plain": {}, "reproducible": {"reproducible": True}, "encrypted": SECRET | {"parity": 5}}


@pytest.fixture(params=KINDS)
def options(request):
    return KINDS[request.param]


@pytest.fixture(params=[None, 2048], ids=["file", "set"])
def copy(request):
    return lambda **more: vlcar.copy("a.vlcar", "b.vlcar", volume_size=request.param, **more)


def key_of(options):
    return SECRET if "passphrase" in options else {}


def refused(copy, reason, error=vlcar.FileError, **more):
    before = {path: path.read_bytes() for path in Path().glob("b.vlcar*")}
    with pytest.raises(error, match=reason):
        copy(**more)
    assert before == {path: path.read_bytes() for path in Path().glob("b.vlcar*")}


def test_only_what_is_new_is_sent(copy, options):
    sent = 0
    for files in (FIRST, SECOND, {}):
        write("a.vlcar", files, **options)
        sent += copy().sent
        assert all_bytes("b.vlcar") == all_bytes("a.vlcar")
        assert sent == os.path.getsize("a.vlcar")


def test_a_copy_that_is_behind_follows_several_compactions(copy, options):
    for number in range(1, 9):
        write("a.vlcar", {"f": noise(100, number)}, **options)
        if number == 6:
            copy()
    vlcar.compact("a.vlcar", keep=6, **key_of(options))
    write("a.vlcar", SECOND, **options)
    vlcar.compact("a.vlcar", keep=5, **key_of(options))
    notices = []
    assert copy(on_notice=notices.append).dropped == (1, 2, 3, 4)
    assert "generations 1-4 are dropped" in notices[-1]
    assert all_bytes("b.vlcar") == all_bytes("a.vlcar")
    vlcar.compact("a.vlcar", keep=1, **key_of(options))
    vlcar.compact("a.vlcar", **key_of(options))  # which makes generation 9 the first
    assert copy().dropped == (5, 6, 7, 8)


def test_own_changes_and_other_archives_need_force(copy, options):
    write("a.vlcar", FIRST, **options)
    copy()
    write("b.vlcar", {"f": b"one"}, **options)
    refused(copy, "is newer than a.vlcar; use --force")
    write("a.vlcar", {"f": b"two"}, **options)
    refused(copy, "changes of its own, which a.vlcar lacks")
    vlcar.compact("a.vlcar", keep=1, **key_of(options))
    refused(copy, "changes of its own")
    write("a.vlcar", SECOND, "w", **options)
    refused(copy, "is another archive")
    copy(overwrite=True)
    assert all_bytes("b.vlcar") == all_bytes("a.vlcar")


def test_archives_that_differ_only_in_an_old_generation_are_told_apart(copy):
    for name, text in (("b.vlcar", b"one"), ("a.vlcar", b"two")):
        for files in ({"f": text}, {"f": b"same"}, SECOND):
            write(name, files, reproducible=True)
    assert os.path.getsize("a.vlcar") == os.path.getsize("b.vlcar")
    refused(copy, "is another archive")


@pytest.mark.parametrize("vector", ["example", "every-feature"])
def test_an_archive_of_an_earlier_release_is_known_by_its_bytes(copy, vector):
    shutil.copy(ROOT / f"spec/vectors/files/valid/{vector}.vlcar", "a.vlcar")
    copy()
    assert copy().sent == 0
    write("a.vlcar", SECOND, reproducible=True)  # which upgrades one of version 1
    copy()
    vlcar.compact("a.vlcar", keep=1)
    assert copy().dropped
    assert all_bytes("b.vlcar") == all_bytes("a.vlcar")


def test_old_archives_with_the_same_last_commit_are_told_apart(copy, monkeypatch):
    monkeypatch.setattr("vlcar.writing.transaction.Transaction._start_digest", lambda *_, **__: 0)
    write("a.vlcar", {"f": b"one"}, reproducible=True)
    copy()
    write("a.vlcar", {"f": b"two"}, "w", reproducible=True)
    assert all_bytes("a.vlcar")[-100:] == all_bytes("b.vlcar")[-100:]
    refused(copy, "is another archive")


def test_no_damaged_byte_is_ever_sent(copy, options):
    write("a.vlcar", FIRST, **options)
    had = copy().sent
    write("a.vlcar", {"f": b"new"}, **options)
    whole = Path("a.vlcar").read_bytes()
    for offset in [*range(had, len(whole), max(11, (len(whole) - had) // 25)), -1]:
        flip(Path("a.vlcar"), offset)
        refused(copy, "a.vlcar", vlcar.DamageError, overwrite=True)
        Path("a.vlcar").write_bytes(whole)
    vlcar.compact("a.vlcar", keep=1, **key_of(options))
    flip(Path("a.vlcar"), 1000)
    refused(copy, "b.vlcar is left as it was", vlcar.DamageError)


def test_a_cut_off_source_does_not_replace_a_whole_copy(copy):
    write("a.vlcar", FIRST)
    write("a.vlcar", SECOND)
    copy()
    os.truncate("a.vlcar", os.path.getsize("a.vlcar") - 500)
    refused(copy, "newer")
    refused(copy, "may be cut off", vlcar.DamageError, overwrite=True)


def test_an_unfinished_write_is_left_out_until_a_commit_steps_over_it(copy):
    write("a.vlcar", FIRST)
    first = all_bytes("a.vlcar")
    write("a.vlcar", SECOND)
    os.truncate("a.vlcar", len(first) + 500)
    copy()
    assert all_bytes("b.vlcar") == first
    write("a.vlcar", SECOND)
    copy()
    assert all_bytes("b.vlcar") == all_bytes("a.vlcar")


def test_a_copy_into_a_file_goes_on_wherever_it_was_killed(options):
    write("a.vlcar", FIRST, **options)
    had = os.path.getsize("a.vlcar")
    write("a.vlcar", SECOND, **options)
    write("a.vlcar", {"f": b"third"}, **options)
    whole = all_bytes("a.vlcar")
    for size in [*range(had, len(whole), len(whole) // 30), len(whole) - 1]:
        Path("b.vlcar").write_bytes(whole[:size])
        assert vlcar.copy("a.vlcar", "b.vlcar").sent == len(whole) - size
        assert all_bytes("b.vlcar") == whole


def test_a_damaged_copy_is_mended(copy):
    write("a.vlcar", FIRST | SECOND)
    copy()
    if is_set := os.path.exists("b.vlcar.000002"):
        os.unlink("b.vlcar.000002")
        assert copy().sent == 2048
    flip(Path("b.vlcar.000001" if is_set else "b.vlcar"), 100)
    assert copy(checksum=True).sent == (2048 if is_set else os.path.getsize("a.vlcar"))
    assert all_bytes("b.vlcar") == all_bytes("a.vlcar")


def ancestors():
    with open("a.vlcar", "rb") as file:
        return read_ancestry(Log(RangeReader(file, ""), Header(2, encrypted=True)))


def test_encrypting_is_followed_but_confirms_no_guess_at_the_content(copy):
    write("a.vlcar", FIRST, reproducible=True)
    write("a.vlcar", SECOND)
    copy()
    vlcar.compact("a.vlcar", keep="all", encrypt=True, **SECRET)
    assert [one.number for one in ancestors()] == [2]
    copy()
    assert content("b.vlcar", **SECRET) == FIRST | SECOND
    write("a.vlcar", FIRST, "w", **SECRET)
    os.unlink("a.vlcar")
    write("a.vlcar", FIRST)
    refused(copy, "in the clear", vlcar.UsageError, overwrite=True)


def test_an_erasure_reaches_the_copy(copy):
    write("a.vlcar", FIRST)
    copy()
    vlcar.erase("a.vlcar", "b")
    assert copy().dropped == ()
    assert not any(FIRST["b"][:20] in path.read_bytes() for path in Path().iterdir())


def test_a_reproducible_history_gives_the_same_bytes():
    for name in ("a.vlcar", "b.vlcar"):
        write(name, FIRST, reproducible=True)
        write(name, SECOND, reproducible=True)
        vlcar.compact(name, keep=1)
    assert all_bytes("a.vlcar") == all_bytes("b.vlcar")


@settings(max_examples=10)
@given(st.lists(st.sampled_from(["add", "copy", "compact", "compact all", "change copy"])))
def test_a_copy_is_replaced_exactly_if_it_has_no_changes_of_its_own(tmp_path_factory, steps):
    folder = tmp_path_factory.mktemp("model")
    source, target = folder / "a.vlcar", folder / "b.vlcar"
    write(source, FIRST)
    vlcar.copy(source, target, volume_size=4096)
    has_changes = False
    for number, step in enumerate([*steps, "copy"]):
        if step in ("add", "change copy"):
            write(source if step == "add" else target, {"f": str(number).encode()})
            has_changes |= step != "add"
        elif step != "copy":
            vlcar.compact(source, keep="all" if "all" in step else 1)
        elif has_changes:
            with pytest.raises(vlcar.FileError, match="changes of its own"):
                vlcar.copy(source, target)
        else:
            vlcar.copy(source, target)
            assert all_bytes(target) == all_bytes(source) and not leftovers(target)


def test_the_command():
    write("a.vlcar", FIRST, volume_size=1024)
    size = len(all_bytes("a.vlcar"))
    result = ok("copy", "a.vlcar.000002", "b.vlcar", "--json")
    assert json.loads(result.output) == {"sent": size, "size": size, "dropped": []}
    assert os.path.getsize("b.vlcar") == size
    assert "up to date" in ok("copy", "b.vlcar", "b.vlcar").errors
    Path("notes").write_text("not an archive")
    os.mkdir("folder")
    run("copy", "a.vlcar", "notes").fails(2, "is not a vlcar archive", "--force")
    run("copy", "notes", "b.vlcar", "-f").fails(2, "is not a vlcar archive")
    run("copy", "a.vlcar", "folder").fails(2, "directory")
    run("copy", "a.vlcar", "b.zip").fails(2, "zip")
    run("copy", "a.vlcar", "-").fails(2, "can only be read")
    run("copy", "missing.vlcar", "c.vlcar").fails(2, "No such file")
