"""Volume sets in a local directory, as a user meets them."""

import os
import shutil
import stat
import threading
from pathlib import Path

import fsspec
import pytest

import vlcar
from tests.commands import ok, run
from tests.safety.keys import cheap  # noqa: F401
from tests.storage.volumes.sets import FIRST, SECOND, all_bytes, content, flip, leftovers, write
from tests.trees import contents, make, noise
from vlcar.errors import Terminated

pytestmark = pytest.mark.usefixtures("here")
TREE = {f"f{number}": noise(20_000, number) for number in range(10)}


def volumes(name="a.vlcar"):
    return sorted(Path().glob(f"{name}.[0-9]*"))


def snapshot():
    return {path: path.read_bytes() for path in Path().glob("a.vlcar*")}


def test_joined_volumes_are_the_archive_that_a_file_gets():
    make("d", TREE)
    ok("create", "a.vlcar", "d", "--volume-size", "64K", "--reproducible")
    ok("create", "one.vlcar", "d", "--reproducible")
    assert [path.name for path in volumes()] == [f"a.vlcar.00000{n}" for n in (1, 2, 3, 4)]
    assert [path.stat().st_size for path in volumes()[:-1]] == [65536] * 3
    assert b"".join(path.read_bytes() for path in volumes()) == Path("one.vlcar").read_bytes()


def test_changes_keep_the_size_and_touch_no_volume_whatever_name_they_are_given():
    write("a.vlcar", FIRST, volume_size=1024)
    before = {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in volumes()}
    make("d", SECOND)
    ok("add", "a.vlcar.000002", "-C", "d", "c")
    ok("mv", "a.vlcar.000001", "a", "moved")
    ok("rm", "a.vlcar.000003", "b")
    assert before == {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in before}
    assert max(path.stat().st_size for path in volumes()) == 1024
    expected = {"moved": FIRST["a"]} | SECOND
    assert content("a.vlcar.000004") == expected
    old = volumes()
    ok("compact", "a.vlcar.000001", "--keep", "1")
    assert content("a.vlcar") == expected
    assert min(volumes()) > max(old) and not leftovers("a.vlcar")
    ok("create", "-f", "a.vlcar", "-C", "d", "c")
    assert content("a.vlcar") == SECOND and not leftovers("a.vlcar")


def test_every_reader_takes_a_set():
    make("d", TREE)
    ok("create", "a.vlcar", "d", "--volume-size", "64K")
    Path("one.vlcar").write_bytes(all_bytes("a.vlcar"))
    for command, *rest in (["list", "-l"], ["du"], ["log"], ["sum"], ["cat", "d/f3"], ["diff"]):
        expected = ok(command, "one.vlcar", *rest).output
        assert ok(command, "a.vlcar.000002", *rest).output == expected
    ok("salvage", "a.vlcar", "-C", "salvaged")
    ok("convert", "a.vlcar", "a.zip")
    ok("convert", "a.zip", "b.vlcar", "--volume-size", "50K")
    assert len(volumes("b.vlcar")) == 4
    ok("extract", "b.vlcar", "-C", "out")
    assert contents("salvaged/d") == contents("out/d") == TREE
    with fsspec.open("vlcar://d/f3::a.vlcar") as file:
        assert file.read() == TREE["f3"]


@pytest.mark.parametrize("command", [("add", "d"), ("compact",), ("create", "-f", "d")])
def test_a_file_becomes_a_set(command):
    make("d", TREE)
    ok("create", "a.vlcar", "d")
    make("d", SECOND)
    ok(command[0], "a.vlcar", *command[1:], "--volume-size", "64K")
    assert len(volumes()) == 4 and not leftovers("a.vlcar")
    ok("extract", "a.vlcar", "-C", "out")
    assert contents("out/d") == (TREE if command == ("compact",) else TREE | SECOND)


def _swap(path):
    other = Path("a.vlcar.000005")
    data = path.read_bytes()
    path.write_bytes(other.read_bytes())
    other.write_bytes(data)


FAULTS = {
    "is missing": Path.unlink,
    "is cut off": lambda path: os.truncate(path, 5000),
    "is too long": lambda path: os.truncate(path, 20_000),
    "belongs in a.vlcar.000005": _swap,
    "from another archive": lambda path: shutil.copy(f"other.vlcar{path.suffix}", path),
    "is damaged": lambda path: flip(path, 100),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_volume_is_named_and_parity_puts_it_back(fault):
    write("other.vlcar", {name: data[::-1] for name, data in TREE.items()}, volume_size=10_000)
    write("plain.vlcar", TREE, volume_size=10_000)
    write("a.vlcar", TREE, volume_size=10_000, parity=25)
    whole = snapshot()
    FAULTS[fault](Path("a.vlcar.000003"))
    result = run("verify", "a.vlcar")
    assert result.status == 1 and "a.vlcar.000003: this volume" in result.errors
    assert fault in result.errors
    with pytest.warns(RuntimeWarning), vlcar.open("a.vlcar") as archive:
        assert {name: archive.read(name) for name in TREE} == TREE
    assert vlcar.repair("a.vlcar").complete
    assert snapshot() == whole
    if "belongs" not in fault and "long" not in fault:
        FAULTS[fault](Path("plain.vlcar.000003"))
        with pytest.raises((vlcar.DamageError, RuntimeWarning), match=r"plain\.vlcar\.000003"):
            content("plain.vlcar")


@pytest.mark.parametrize("index", [0, -1])
def test_parity_rebuilds_the_first_and_the_last_volume(index):
    write("a.vlcar", TREE, volume_size=10_000, parity=25)
    whole = snapshot()
    volumes()[index].unlink()
    ok("repair", "a.vlcar")
    assert snapshot() == whole


@pytest.mark.parametrize("parity", [None, 5])
def test_a_lost_last_volume_never_passes_for_an_older_generation(parity):
    write("a.vlcar", FIRST, volume_size=1 << 20, parity=parity)
    write("a.vlcar", SECOND)
    Path("a.vlcar.000002").unlink()
    before = snapshot()
    with pytest.warns(RuntimeWarning), pytest.raises(vlcar.DamageError, match="000002"):
        vlcar.open("a.vlcar")
    for words in (["list"], ["rm", "a"], ["compact", "--keep", "all"], ["repair"], ["salvage"]):
        result = run(words[0], "a.vlcar", *words[1:])
        assert result.status and "a.vlcar.000002: this volume is missing" in result.errors
    assert snapshot() == before
    assert Path("a").read_bytes() == FIRST["a"]  # which salvage has restored


def test_a_whole_archive_of_the_same_size_is_not_taken_for_the_volume():
    for name, text in (("a.vlcar", b"one"), ("b.vlcar", b"two")):
        write(name, {"f": text}, volume_size=4096, reproducible=True)
    shutil.copy("b.vlcar.000001", "a.vlcar.000001")
    with pytest.warns(RuntimeWarning), pytest.raises(vlcar.DamageError, match="000001"):
        vlcar.open("a.vlcar")


@pytest.mark.parametrize(
    "lose", [Path.unlink, lambda p: flip(p, 3), lambda p: flip(p, 50), lambda p: os.truncate(p, 0)]
)
def test_a_lost_manifest_is_rebuilt_and_its_volumes_are_never_cleared(lose):
    write("a.vlcar", FIRST, volume_size=1024)
    write("a.vlcar", SECOND)
    vlcar.compact("a.vlcar", keep="all")
    whole = snapshot()
    lose(Path("a.vlcar"))
    lost = snapshot()
    for mode in "aw":
        with pytest.raises(vlcar.DamageError, match="`vlcar repair` rebuilds"):
            write("a.vlcar", SECOND, mode, volume_size=1024)
    assert snapshot() == lost
    assert vlcar.repair("a.vlcar").changed
    assert snapshot() == whole


def test_a_manifest_is_not_rebuilt_around_a_missing_volume():
    for number in range(3):
        write("a.vlcar", {f"f{number}": b"text"}, volume_size=1024)
    os.unlink("a.vlcar")
    os.unlink("a.vlcar.000002")
    before = snapshot()
    run("list", "a.vlcar.000001").fails(2, "manifest", "missing")
    run("repair", "a.vlcar").fails(2, "a.vlcar.000003: does not belong")
    assert snapshot() == before


def test_files_that_are_named_for_a_date_are_no_volumes():
    for name in ("a.vlcar.260301", "a.vlcar.20260301"):
        write(name, SECOND)
    write("a.vlcar", FIRST, volume_size=1024)
    os.unlink("a.vlcar")
    vlcar.repair("a.vlcar")
    assert content("a.vlcar") == FIRST
    write("a.vlcar", {"new": b"new"})
    vlcar.compact("a.vlcar", keep=1)
    assert content("a.vlcar.260301") == content("a.vlcar.20260301") == SECOND


def test_a_set_is_not_added_to_itself_nor_extracted_over_itself():
    make(".", {f"z{number}/f": noise(3 << 20, number) for number in range(3)} | {"b.000001": b"b"})
    for words in (["create", "--volume-size", "1M"], ["add", "-u"], ["add", "--dry-run"]):
        assert b"a.vlcar" not in ok(words[0], "z2/a.vlcar", ".", *words[1:]).output
    names = {name for name in ok("list", "z2/a.vlcar").lines if "." in name}
    assert names == {"b.000001"}
    write("z2/a.vlcar", {"z2/a.vlcar.000002": b"another"})
    result = run("extract", "z2/a.vlcar", "z2/a.vlcar.000002", "--overwrite")
    assert "is the archive itself" in result.errors
    ok("verify", "z2/a.vlcar")


def modes(name="a.vlcar"):
    return {stat.S_IMODE(path.stat().st_mode) for path in Path().glob(f"{name}*")}


def test_volumes_are_no_more_readable_than_their_members_or_their_manifest():
    make("d", TREE)
    old_mask = os.umask(0o022)
    try:
        ok("create", "a.vlcar", "d", "--volume-size", "64K")
        assert modes() == {0o644}
        for path in Path().glob("a.vlcar*"):
            path.chmod(0o640)
        ok("rm", "a.vlcar", "d/f0")
        ok("compact", "a.vlcar", "--keep", "1")
        ok("copy", "a.vlcar", "c.vlcar", "--volume-size", "64K")
        assert modes() == modes("c.vlcar") == {0o640}
        Path("d/f9").chmod(0o600)
        ok("create", "b.vlcar", "d", "--volume-size", "64K")
        assert modes("b.vlcar") == {0o600}
        with vlcar.open("open.vlcar", "w", volume_size=1 << 20, threads=1) as archive:
            archive.write("public", noise(40 << 20))
            assert volumes("open.vlcar")[2:] and modes("open.vlcar") == {0o600}
        assert modes("open.vlcar") == {0o644}
    finally:
        os.umask(old_mask)


def terminated(name, files, **options):
    with pytest.raises(Terminated), vlcar.open(name, "a", threads=1, **options) as archive:
        for member, data in files.items():
            archive.write(member, data)
        raise Terminated


LARGE = {"large": noise(32 << 20)}


@pytest.mark.parametrize("is_new", [False, True])
def test_a_killed_add_is_resumed_from_its_volumes(is_new):
    if not is_new:
        write("a.vlcar", FIRST, volume_size=3 << 20)
    terminated("a.vlcar", LARGE, volume_size=3 << 20)
    if is_new:
        run("list", "a.vlcar").fails(2, "No such file")
    else:
        assert content("a.vlcar") == FIRST
    notices = []
    write("a.vlcar", LARGE, volume_size=3 << 20, on_notice=notices.append)
    assert any("goes on from" in notice for notice in notices)
    assert content("a.vlcar") == (LARGE if is_new else FIRST | LARGE)
    assert sum(path.stat().st_size for path in volumes()) < 33 << 20
    assert not leftovers("a.vlcar")


def test_erased_data_is_in_no_file_even_if_a_killed_run_left_it():
    write("a.vlcar", FIRST | SECOND, volume_size=1 << 20)
    terminated("a.vlcar", LARGE)
    assert leftovers("a.vlcar")
    with pytest.raises(vlcar.MissingError):
        vlcar.erase("a.vlcar", "large")
    assert not leftovers("a.vlcar")
    assert FIRST["a"] in b"".join(snapshot().values())
    vlcar.erase("a.vlcar", "a")
    assert FIRST["a"][:20] not in b"".join(snapshot().values())
    assert content("a.vlcar") == {"b": FIRST["b"]} | SECOND


def test_a_single_file_names_the_volumes_that_a_killed_run_left_beside_it():
    write("a.vlcar", FIRST)
    terminated("a.vlcar", LARGE, volume_size=1 << 20)
    assert content("a.vlcar") == FIRST
    assert "a.vlcar.000000 and the numbered" in ok("rm", "--all-generations", "a.vlcar", "a").errors
    write("a.vlcar", SECOND, volume_size=1 << 20)
    assert content("a.vlcar") == {"b": FIRST["b"]} | SECOND and not leftovers("a.vlcar")


def test_a_cut_off_write_is_kept_beside_a_set_and_erased_there():
    write("a.vlcar", FIRST)
    write("a.vlcar", SECOND)
    os.truncate("a.vlcar", os.path.getsize("a.vlcar") - 20)
    vlcar.compact("a.vlcar", keep="all", volume_size=4096)
    assert content("a.vlcar.before-compact") == SECOND and content("a.vlcar") == FIRST
    vlcar.erase("a.vlcar", "c")
    assert SECOND["c"][:20] not in b"".join(snapshot().values())


def test_keys_are_added_and_revoked():
    write("a.vlcar", FIRST, volume_size=1024, passphrase="the first passphrase")
    vlcar.keys("a.vlcar", passphrase="the first passphrase", add_passphrase="the second one")
    old = volumes()
    vlcar.keys("a.vlcar", passphrase="the second one", revoke=1)
    assert content("a.vlcar", passphrase="the second one") == FIRST
    assert not any(path.exists() for path in old)


def test_a_reader_outlasts_a_compact():
    write("a.vlcar", TREE, volume_size=10_000)
    with vlcar.open("a.vlcar") as archive:
        vlcar.compact("a.vlcar", level=1)
        assert {name: archive.read(name) for name in TREE} == TREE


@pytest.mark.parametrize("files", [FIRST, {}])
def test_a_second_local_writer_waits(files):
    if files:
        write("a.vlcar", files, volume_size=1024)
    waiting = threading.Event()
    second = threading.Thread(
        target=write,
        args=("a.vlcar", {"second": b"2"}),
        kwargs={"volume_size": 1024, "on_notice": lambda _: waiting.set()},
    )
    with vlcar.open("a.vlcar", "a", volume_size=1024) as archive:
        second.start()
        assert waiting.wait(20)
        archive.write("first", b"1")
    second.join()
    assert content("a.vlcar") == files | {"first": b"1", "second": b"2"}
    assert not leftovers("a.vlcar")


def test_refusals_leave_nothing():
    make("d", FIRST)
    run("create", "a.vlcar", "d", "--volume-size", "100").fails(2, "from 512")
    run("create", "a.zip", "d", "--volume-size", "1M").fails(2, "--volume-size")
    run("create", "-", "d", "--volume-size", "1M").fails(2, "volumes need a path")
    run("create", "no/a.vlcar", "d", "--volume-size", "1M").fails(2, "No such file")
    with pytest.raises(KeyboardInterrupt), vlcar.open("a.vlcar", "w", volume_size=1 << 20) as new:
        new.write("large", LARGE["large"])
        raise KeyboardInterrupt
    assert os.listdir() == ["d"]
