"""list, extract, cat, verify and convert on what tar, zip, 7-Zip and bsdtar make."""

import gzip
import io
import json
import os
import struct
import subprocess
import sys
import tarfile
import zipfile
import zlib
from contextlib import suppress

import pytest

import vlcar
from tests.commands import ok, process, run
from tests.trees import contents, describe, make, noise, prose

FILES = {"t/z.txt": prose(3000), "t/čaj": noise(1_500_000), "t/d/a": b"a", "t/d/none": b""}
MAKERS = {
    "tar": "tar -cf {} t",
    "tar.gz": "tar -czf {} t",
    "tar.zst": "tar --zstd -cf {} t",
    "zip": "zip -qry {} t",
    "7z": "7zz a -snl {} t",
    "iso": "bsdtar --format iso9660 -cf {} t",
    "cpio": "bsdtar --format newc -cf {} t",
    "cpio.gz": "bsdtar --format odc -czf {} t",
}


@pytest.fixture
def made(here, tool):
    make(".", FILES | {"t/link": "z.txt", "t/empty": None})
    os.link("t/z.txt", "t/d/same")
    os.chmod("t/d/a", 0o750)

    def archive(kind):
        words = MAKERS[kind].format(f"a.{kind}").split()
        variables = os.environ | {"LC_ALL": "C.UTF-8"}
        subprocess.run([tool(words[0]), *words[1:]], check=True, capture_output=True, env=variables)
        return f"a.{kind}"

    return archive


@pytest.mark.parametrize("kind", MAKERS)
def test_every_command_takes_it(made, kind):
    name, whole = made(kind), contents("t")
    assert ok("list", name).lines == ["t", *sorted(f"t/{os.fsdecode(n)}" for n in describe("t"))]
    assert ok("list", name, "t/d", "--exclude", "*e").lines == ["t/d", "t/d/a"]
    [row] = map(json.loads, ok("list", name, "t/čaj", "--json").lines)
    assert (row["size"], row["checksum"]) == (1_500_000, None)
    wanted = ["t/čaj", "t/d/a", "t/z.txt", "t/d/a"]
    assert ok("cat", name, *wanted, "t/link").output == b"".join(
        map(FILES.get, [*wanted, "t/z.txt"])
    )
    assert ok("cat", name, "t/čaj", "--offset=-9", "--length=4").output == FILES["t/čaj"][-9:-5]
    assert ok("verify", name).lines[0].startswith(f"{name}: OK, 9 members")
    ok("extract", name, "-C", "out")
    ok("convert", name, "a.vlcar")
    ok("extract", "a.vlcar", "-C", "converted")
    for folder in ("out/t", "converted/t"):
        assert (contents(folder), os.readlink(f"{folder}/link")) == (whole, "z.txt")
        assert os.stat(f"{folder}/d/a").st_mode & 0o111 == 0o110 or kind == "iso"
        assert os.path.samefile(f"{folder}/z.txt", f"{folder}/d/same") == (
            kind not in ("zip", "7z")
        )
        assert abs(os.stat(f"{folder}/z.txt").st_mtime - os.stat("t/z.txt").st_mtime) <= 2
    again = run("extract", name, "-C", "out", "-q")
    assert (again.status, again.errors.count("already exists")) == (1, 6)
    ok("extract", name, "t/d/same", "--strip-components", "2", "-C", "one")
    assert contents("one") == {"same": FILES["t/z.txt"]}
    run("extract", name, "-C", "no", "--max-size", "1M").fails(2, "bytes allowed")
    run("extract", name, "t/d", "-C", "no", "--max-members", "2", "-q").fails(2, "members allowed")
    assert not os.path.exists("no")
    run("cat", name, "t/nothing", "-q").fails(2, "no such member")


@pytest.mark.parametrize("kind", ["tar.gz", "7z"])
def test_from_a_pipe_in_any_locale(made, here, kind):
    given = (here / made(kind)).read_bytes()
    result = process("cat", "-", "t/*aj", input=given, env={"LC_ALL": "C"})
    assert (result.status, result.output) == (0, FILES["t/čaj"])


def test_tar_is_the_oracle_for_metadata(tree, here, tool):
    subprocess.run(
        [tool("tar"), "--posix", "--xattrs", "-Scf", here / "a.tar", "-C", tree, "."], check=True
    )
    os.mkdir("theirs")
    subprocess.run(
        ["tar", "--xattrs", "--xattrs-include=*", "-xpf", "a.tar", "-C", "theirs"], check=True
    )
    ok("extract", "a.tar", "-C", "ours", "-p")
    assert describe("ours") == describe("theirs")


@pytest.mark.parametrize("kind", ["zip", "7z"])
def test_a_damaged_member_is_named_and_the_rest_restored(made, here, kind, monkeypatch):
    monkeypatch.setitem(MAKERS, "7z", "7zz a -snl -mx0 {} t")
    data = bytearray((path := here / made(kind)).read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)
    run("verify", path.name, "-q").fails(1, "t/čaj")
    run("extract", path.name, "-C", "out", "-q").fails(1, "t/čaj")
    assert contents("out/t") == {k: v for k, v in contents("t").items() if k != "čaj"}
    run("cat", path.name, "t/čaj", "-q").fails(2, "t/čaj")
    run("convert", path.name, "a.vlcar").fails(2, "t/čaj")


def tar_of(*members):
    file = io.BytesIO()
    with tarfile.open(fileobj=file, mode="w") as archive:
        for name, kind, content in members:
            info = tarfile.TarInfo(name)
            info.type, is_file = kind, kind == tarfile.REGTYPE
            info.size, info.linkname = (len(content), "") if is_file else (0, content)
            archive.addfile(info, io.BytesIO(content) if is_file else None)
    return file.getvalue()


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_cut_off_tar_gives_its_whole_members(here, pack):
    data = pack(tar_of(("a", tarfile.REGTYPE, b"a"), ("b", tarfile.REGTYPE, noise(3_000_000))))
    make(".", {"cut": data[:2_500_000]})
    run("list", "cut").fails(1, "cut off")
    result = run("extract", "cut", "-C", "out")
    assert (result.status, contents("out")) == (1, {"a": b"a"})
    assert "vlcar: b: " in result.errors


def test_nothing_comes_from_a_tar_that_fails_its_checksum(here):
    data = bytearray(gzip.compress(tar_of(("a", tarfile.REGTYPE, noise(900_000)))))
    data[500_000] ^= 1
    make(".", {"a.tgz": bytes(data)})
    run("verify", "a.tgz").fails(1, "damaged")
    assert run("extract", "a.tgz", "-C", "out").status == run("cat", "a.tgz", "a").status == 2
    assert not os.path.exists("out")


def test_nothing_leaves_the_target(here):
    file, link, hard = tarfile.REGTYPE, tarfile.SYMTYPE, tarfile.LNKTYPE
    members = [("../up", file, b"x"), (f"{here}/absolute", file, b"x"), ("s", link, str(here))]
    members += [("s/through", file, b"x"), ("h", hard, "../secret"), ("old/through", file, b"x")]
    members += [("twice", link, "../secret"), ("twice", file, b"last")]
    make(".", {"a.tar": tar_of(*members), "secret": b"secret", "out/old": ".."})
    result = run("extract", "a.tar", "-C", "out", "--overwrite")
    assert result.status == 1
    assert all(
        f"vlcar: {name}: " in result.errors for name in ("../up", "s/through", "h", "old/through")
    )
    assert sorted(os.listdir()) == ["a.tar", "out", "secret"]
    assert (here / "secret").read_bytes() == b"secret"
    assert (here / "out/twice").read_bytes() == b"last"


def test_what_cannot_be_read_is_listed_and_named(here):
    with zipfile.ZipFile("a.x", "w") as archive:
        archive.writestr("hard", prose(9000))
        archive.getinfo("hard").compress_type = 97
    assert ok("list", "a.x").lines == ["hard"]
    for command in ("verify a.x", "extract a.x -C out", "convert a.x a.vlcar"):
        run(*command.split(), "-q").fails(1, "hard", "WavPack")
    assert contents("out") == {}


def test_hidden_names_are_refused(here, tool):
    make(".", {"a": b"a"})
    subprocess.run(
        [tool("7zz"), "a", "-psecret", "-mhe", "a.7z", "a"], check=True, capture_output=True
    )
    run("list", "a.7z").fails(2, "encrypted")


@pytest.mark.parametrize(
    ("command", "named"),
    [
        ("bsdtar --format mtree -cf a.mtree f", "an mtree"),
        ("bsdtar --format xar -cf a.xar f", "a xar"),
        ("7zz a a.wim f", "a wim"),
    ],
)
def test_a_format_that_cannot_be_read_is_named(here, tool, command, named):
    make(".", {"f": noise(200_000)})
    program, *words = command.split()
    subprocess.run([tool(program), *words], check=True, capture_output=True)
    name = words[-2]
    run("extract", name, "-C", "out").fails(2, named)
    run("convert", name, "b.vlcar").fails(2, named)


def rar_of(name, content):
    """No free program writes rar, so this is a stored member in the layout of its version 4."""

    def block(body):
        return struct.pack("<H", zlib.crc32(body) & 0xFFFF) + body

    sizes = len(content), len(content)
    fields = 0x74, 0x8000, 32 + len(name), *sizes, 3, zlib.crc32(content), 0x50210000, 20, 0x30
    member = struct.pack("<BHHIIBIIBBHI", *fields, len(name), 0o100644) + name
    return b"Rar!\x1a\x07\0" + block(struct.pack("<BHH6x", 0x73, 0, 13)) + block(member) + content


def test_rar(here, tool):
    make(".", {"a.rar": rar_of(b"d\\f", b"content")})
    assert subprocess.check_output([tool("bsdtar"), "-xOf", "a.rar"]) == b"content"
    ok("extract", "a.rar", "-C", "out")
    assert contents("out") == {"d/f": b"content"}


def rar5_of(*members, volume=0):
    """Each member is a name, stored content, and an extra record. All numbers are under 128."""

    def block(body):
        return struct.pack("<I", zlib.crc32(sized := bytes([len(body)]) + body)) + sized

    blocks = [b"Rar!\x1a\x07\1\0", block(bytes([1, 0, 3, volume] if volume else [1, 0, 0]))]
    for name, content, record in members:
        extra, size = record and bytes([len(record)]) + record, len(content)
        start = bytes([2, 3, len(extra), size, 4, size, 0x20]) + struct.pack(
            "<I", zlib.crc32(content)
        )
        blocks += [block(start + bytes([0, 0, len(name)]) + name + extra), content]
    return b"".join([*blocks, block(bytes([5, 0, 0]))])


def test_what_libarchive_misses_in_a_rar(here):
    members = [(b"a", b"content", b""), (b"copy", b"", b"\5\5\0\1a"), (b"b", b"other", b"")]
    whole = rar5_of(*members)
    make(".", {"whole": whole, "flipped": whole.replace(b"other", b"Other"), "cut": whole[:-8]})
    make(".", {"part": rar5_of(*members, volume=1), "locked": rar5_of((b"a", b"x", b"\1\0"))})
    ok("extract", "whole", "-C", "out")
    assert not os.path.samefile("out/a", "out/copy")
    assert contents("out") == {"a": b"content", "copy": b"content", "b": b"other"}
    run("verify", "flipped", "-q").fails(1, "b: ", "checksum")
    run("verify", "cut", "-q").fails(1, "cut off")
    run("verify", "part").fails(2, "split")
    run("cat", "locked", "a").fails(2, "encrypted")


def test_joined_cpio_archives_are_read_to_the_end(here, tool):
    make(".", {"f": b"f", "g": b"g"})
    f, g = (subprocess.check_output([tool("bsdtar"), "--format=newc", "-cf-", n]) for n in "fg")
    make(".", {"two": f + g, "more": f + b"something else"})
    assert ok("cat", "two", "g", "f").output == b"gf"
    run("list", "more").fails(1, "not a cpio")


def test_no_flip_in_a_compressed_tar_gives_a_wrong_file(here):
    files = {str(n): noise(4000, n).hex().encode() for n in range(4)}
    whole = gzip.compress(tar_of(*((name, tarfile.REGTYPE, data) for name, data in files.items())))
    for at in range(100, 5000, 29):
        spoilt = io.BytesIO(whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :])
        with suppress(vlcar.Error), vlcar.open_foreign(spoilt, on_error=lambda _: None) as archive:
            assert archive.read("0") == files["0"]


def test_the_missing_extra_is_named(made, monkeypatch):
    monkeypatch.setitem(sys.modules, "libarchive.ffi", None)
    run("list", made("iso")).fails(2, "iso", "[libarchive]")


def test_what_is_only_for_our_archives_is_refused(made):
    run("list", made("zip"), "--generation", "1").fails(2, "only for vlcar")
    run("log", "a.zip").fails(2, "is a zip file")
    run("list", "t/z.txt").fails(2, "is not a vlcar archive")
    with pytest.raises(vlcar.FormatError):
        vlcar.compact("a.zip")


def test_from_python():
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("b", prose(999))
        packed = archive.getinfo("b").compress_size
    file.seek(0)
    with vlcar.open_foreign(file) as archive:
        [member] = archive
        assert (archive.format, member.codec, member.stored) == ("zip", "deflate", packed)
        assert archive.read("b") == archive.read("b") == prose(999)
