import errno
import gzip
import io
import os
import resource
import subprocess
import traceback
import zipfile
from contextlib import suppress

import pytest

import vlcar
from spec.vectors.forge import DIRECTORY, SYMLINK, Forge, Row, holding
from spec.vectors.invalid import TEXT, with_block, with_rows
from spec.vectors.valid import sample_for
from tests.commands import ok, run
from tests.trees import contents, describe, make, noise, prose
from vlcar.codec_choice import registry
from vlcar.levels import LEVELS


def within_a_gibibyte(check):
    """Run `check` in a fork that cannot grow by more than 1 GiB."""
    if not (child := os.fork()):
        status = 1
        try:
            with open("/proc/self/statm") as statm:
                limit = int(statm.read().split()[0]) * os.sysconf("SC_PAGE_SIZE") + (1 << 30)
            resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
            check()
            status = 0
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(status)
    assert os.waitpid(child, 0)[1] == 0


def damaged(data):
    for at in range(len(data)):
        for change in (1 << at % 8, 0xFF):
            yield data[:at] + bytes([data[at] ^ change]) + data[at + 1 :]
        yield data[:at]


@pytest.mark.parametrize("codec", registry.IDS)
def test_every_changed_byte_and_every_cut_is_detected(codec):
    target, content = io.BytesIO(), sample_for(codec)
    with vlcar.open(target, "w", codec=codec) as archive:
        archive.write("f", content)

    def check():
        assert vlcar.open(target).member("f").codec == codec
        for data in damaged(target.getvalue()):
            try:
                archive = vlcar.open(io.BytesIO(data))
            except vlcar.Error:
                continue
            with pytest.raises(vlcar.Error):
                archive.verify()
            with pytest.raises(vlcar.Error):
                vlcar.open(io.BytesIO(data)).read("f")

    within_a_gibibyte(check)


def test_damage_never_passes_off_an_older_generation():
    target, ends = io.BytesIO(), []
    for mode, text in zip("waa", ("first", "second", "third"), strict=True):
        with vlcar.open(target, mode) as archive:
            archive.write("f", text)
        ends.append(target.tell())
    for data in damaged(target.getvalue()):
        errors, checked = [], []
        if len(data) in ends[:-1]:
            continue  # a cut exactly at a commit is that older archive
        with suppress(vlcar.Error):
            content = vlcar.open(io.BytesIO(data), on_error=errors.append).read("f")
            assert content == b"third" or errors
        with suppress(vlcar.Error):
            vlcar.open(io.BytesIO(data), on_error=checked.append).verify()
            assert checked
        if len(data) == ends[-1]:  # not cut, so a warning would not be enough
            with suppress(vlcar.Error):
                assert vlcar.open(io.BytesIO(data)).read("f") == b"third"


def overwrite(path, offset, data):
    with open(path, "r+b") as file:
        file.seek(offset)
        file.write(data)


@pytest.fixture
def hundred_blocks(here, monkeypatch):
    files = {f"d/{number:03}": noise(2000, number) for number in range(300)}
    monkeypatch.setattr(registry, "block_size", lambda *_: 6000)
    monkeypatch.setitem(LEVELS, 3, LEVELS[3]._replace(batch=60))
    with vlcar.open("a.vlcar", "w", codec="zstd", solid=True) as archive:
        for name, data in files.items():
            archive.write(name, data)
    return files


@pytest.mark.parametrize("command", ["extract", "salvage", "verify"])
def test_one_block_of_a_hundred(hundred_blocks, command):
    [block] = vlcar.open("a.vlcar").blocks("d/151")
    overwrite("a.vlcar", block.offset, bytes(block.stored))
    result, lost = (
        run(command, "a.vlcar", *["-C", "out"] * (command != "verify")),
        {"d/150", "d/151", "d/152"},
    )
    assert result.status == 1
    assert {name for name in hundred_blocks if name in result.errors} == lost
    if command != "verify":
        assert contents("out") == {k: v for k, v in hundred_blocks.items() if k not in lost}
    run("compact", "a.vlcar").fails(2, "damaged")


def test_salvage_of_a_cut_off_archive(hundred_blocks):
    os.truncate("a.vlcar", os.path.getsize("a.vlcar") // 2)
    run("extract", "a.vlcar").fails(2, "salvage")
    assert run("salvage", "a.vlcar", "-C", "out").status == 1
    files = list(hundred_blocks.items())
    assert contents("out/d") == {name[2:]: data for name, data in files[:120]}
    found = b"".join(data for _, data in sorted(contents("out/lost+found").items()))
    assert len(found) >= 54_000
    assert b"".join(data for _, data in files[120:]).startswith(found)


def test_a_lost_page_and_header(hundred_blocks):
    page = vlcar.open("a.vlcar")._archive.index.pages[1]
    overwrite("a.vlcar", page.offset + 30, b"spoilt")
    result = run("extract", "a.vlcar", "-C", "extracted")
    assert (result.status, "d/060 to d/119" in result.errors) == (1, True)
    overwrite("a.vlcar", 0, bytes(18))
    result = run("salvage", "a.vlcar", "-C", "out")
    assert (result.status, "d/060 to d/119" in result.errors) == (1, True)
    assert contents("out/d") == contents("extracted/d")
    assert len(contents("out/d")) == 240
    assert len(contents("out/lost+found")) == 20


def test_salvage_ignores_an_archive_stored_inside(here):
    make(".", {"inner-member": prose(900), "a": b"a"})
    ok("create", "inner.vlcar", "inner-member")
    ok("create", "a.vlcar", "a", "inner.vlcar", "--codec", "store")
    overwrite("a.vlcar", vlcar.open("a.vlcar").blocks("inner.vlcar")[0].offset, bytes(21))
    os.truncate("a.vlcar", os.path.getsize("a.vlcar") - 10)
    assert run("salvage", "a.vlcar", "-C", "out").status == 1
    assert contents("out") == {"a": b"a"}


def test_salvage_of_an_intact_archive_is_an_extraction(here):
    make("d", {"kept": b"k", "removed": noise(900)})
    ok("create", "a.vlcar", "d")
    ok("rm", "a.vlcar", "d/removed")
    ok("salvage", "a.vlcar", "-C", "out")
    assert contents("out") == {"d/kept": b"k"}


def foreign_files():
    zipped = io.BytesIO()
    zipfile.ZipFile(zipped, "w").close()
    whole = with_block(TEXT)
    return {
        "is empty": b"",
        "zip file": zipped.getvalue(),
        "gzip file": gzip.compress(b""),
        "7z file": b"7z\xbc\xaf\x27\x1c" + bytes(26),
        "tar file": subprocess.check_output(["tar", "-cf", "-", "-C", "/", "dev/null"]),
        "not a vlcar archive": prose(900),
        "version 3; upgrade": Forge(version=3).commit([]),
        "text mode": whole.replace(b"\r\n", b"\n"),
        "vlcar decode": vlcar.encode(b"x"),
        "cut off": whole[:-1],
    }


@pytest.mark.parametrize("words", foreign_files())
def test_the_message_says_what_a_file_is(here, words):
    make(".", {"file": foreign_files()[words]})
    taken = words in ("zip file", "gzip file", "7z file", "tar file")  # tests/foreign has those
    for command in ("log",) if taken else ("ls", "list", "extract", "verify"):
        run(command, "file").fails(2, "file: ", words.replace("gzip", "gz"))


def test_an_unknown_codec_is_listed_but_not_extracted(here):
    make(".", {"a.vlcar": with_block(TEXT, codec=200)})
    assert "unknown-200" in ok("list", "-l", "a.vlcar").lines[1]
    run("extract", "a.vlcar").fails(1, "codec 200", "upgrade")


@pytest.mark.parametrize(
    "options", [[], ["--overwrite"], ["--skip-existing"], ["--strip-components", "1"]]
)
@pytest.mark.parametrize("command", ["extract", "salvage"])
def test_nothing_outside_the_target_is_touched(here, command, options):
    make(
        ".",
        {"outside/victim": b"victim", "out/planted": "../outside", "out/p": "../outside/victim"},
    )
    os.link("outside/victim", "out/linked")
    away = os.fsencode(here / "outside")
    rows = [
        Row(b"a/s", SYMLINK, target=away, link=1),
        holding(b"b/s/new", TEXT),
        holding(b"linked", TEXT, skip=23),
        holding(b"p", TEXT, skip=23),
        Row(b"planted", DIRECTORY, mode=0o777),
        holding(b"planted/victim", TEXT, skip=23),
        Row(b"s", SYMLINK, target=b"../outside"),
        holding(b"s/victim", TEXT, skip=23),
        Row(b"t", SYMLINK, target=away + b"/victim", link=2, mode=0o777, seconds=1),
        Row(b"u", link=2),
    ]
    make(".", {"a.vlcar": with_rows(*rows)})
    before = describe("outside")
    assert run(command, "a.vlcar", "-C", "out", *options).status in (1, 2)
    assert describe("outside") == before
    assert os.stat("outside/victim").st_nlink <= 2


def test_limits_stop_a_bomb_before_anything_is_written(here):
    with vlcar.open("a.vlcar", "w") as archive:
        for number in range(20):
            archive.write(f"f{number}", bytes(1 << 20))
    assert os.path.getsize("a.vlcar") < 2000
    run("extract", "a.vlcar", "-C", "out", "--max-size", "19M").fails(2, "bytes allowed")
    run("extract", "a.vlcar", "-C", "out", "--max-members", "19").fails(2, "members allowed")
    assert not os.path.exists("out")
    ok("extract", "a.vlcar", "-C", "out", "--max-size", "20M", "--max-members", "20")


def test_salvage_reads_around_a_bad_sector(hundred_blocks):
    bad = vlcar.open("a.vlcar").blocks("d/151")[0].offset // 4096 * 4096

    class Disk(io.BytesIO):
        def read(self, length):
            if self.tell() < bad + 4096 and self.tell() + length > bad:
                raise OSError(errno.EIO, os.strerror(errno.EIO))
            return super().read(length)

    errors = []
    with open("a.vlcar", "rb") as file:
        vlcar.salvage(Disk(file.read()), "out", on_error=errors.append)
    lost = {name for name in hundred_blocks if name in str(errors)}
    assert "d/151" in lost and len(lost) <= 6
    assert contents("out") == {k: v for k, v in hundred_blocks.items() if k not in lost}


def test_a_lost_page_does_not_bring_back_what_an_intact_one_replaced(here):
    make("d", {str(number): b"old" for number in range(40)})
    ok("create", "a.vlcar", "d")
    with vlcar.open("a.vlcar", "a") as archive:
        archive.write("d/1", b"new")
        archive.remove("d/2")
    with vlcar.open("a.vlcar", "a") as archive:
        archive.write("later", b"")
    overwrite("a.vlcar", vlcar.open("a.vlcar")._archive.index.pages[-1].offset + 30, b"spoilt")
    assert run("salvage", "a.vlcar", "-C", "out").status == 1
    assert (contents("out")["d/1"], "d/2" in contents("out")) == (b"new", False)


def test_salvage_finds_a_cut_off_generation_that_an_add_stepped_over(here):
    make("d", {"same": b"same", "changed": b"first"})
    ok("create", "a.vlcar", "d")
    gap = os.path.getsize("a.vlcar")
    make("d", {"changed": b"second", "new": b"only copy"})
    ok("add", "a.vlcar", "d")
    os.truncate("a.vlcar", os.path.getsize("a.vlcar") - 5)
    ok("mv", "a.vlcar", "d/same", "d/new")
    ok("add", "a.vlcar", "d/same")
    ok("salvage", "a.vlcar", "-C", "out")
    assert contents("out/d") == {"same": b"same", "new": b"same", "changed": b"first"}
    found = contents(f"out/lost+found/write-{gap:012}")
    assert found == {"d/changed": b"second", "d/new": b"only copy"}


def test_a_damaged_page_of_hard_links_hides_no_other_page(here, monkeypatch):
    monkeypatch.setitem(LEVELS, 3, LEVELS[3]._replace(batch=6))
    make("d", {f"{number}a": b"x" for number in range(9)})
    for number in range(9):
        os.link(f"d/{number}a", f"d/{number}b")
    ok("create", "a.vlcar", "d")
    overwrite("a.vlcar", vlcar.open("a.vlcar")._archive.index.pages[-1].offset + 30, b"spoilt")
    result = run("list", "-l", "a.vlcar")
    result.fails(1, "index page")
    assert b"d/0b link to d/0a" in result.output


def test_a_link_number_alone_makes_no_hard_link():
    rows = (Row(name, SYMLINK, link=1, target=name * 2) for name in (b"a", b"b"))
    members = vlcar.open(io.BytesIO(with_rows(*rows)))
    assert [(m.type, m.target) for m in members] == [("symlink", "aa"), ("symlink", "bb")]
