"""Reading and writing zip, judged by Info-ZIP, bsdtar, 7-Zip and `zipfile`."""

import io
import os
import struct
import time
import zipfile
import zlib

import pytest
import zstandard
from hypothesis import given
from hypothesis import strategies as st

import vlcar
from tests.foreign.test_tar import converted, restored
from tests.foreign.trees import LATIN, command, describe, environment, forge, make_tree, run
from vlcar.member import FILE, Entry

SECONDS = {"tick": 10**9}


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    top = make_tree(tmp_path_factory.mktemp("plain") / "top", special=False)
    with vlcar.open(top.parent / "top.vlcar", "w") as archive:
        archive.add("top", directory=top.parent)
    return top


def zip_of(*members, method=zipfile.ZIP_DEFLATED):
    """Return a zip of members, each a name in any bytes, its content, and fields of ZipInfo."""
    buffer, names = io.BytesIO(), {}
    with zipfile.ZipFile(buffer, "w") as archive:
        for number, (name, data, *fields) in enumerate(members):
            info = zipfile.ZipInfo(chr(ord("Q") + number) * len(name), (2001, 2, 3, 4, 5, 6))
            for key, value in {"create_system": 0, **dict(*fields)}.items():
                setattr(info, key, value)
            archive.writestr(info, data, method)
            names[info.filename.encode()] = name
    data = buffer.getvalue()
    for stand_in, name in names.items():
        data = data.replace(stand_in, name)
    return data


def without_link_times(top, **options):
    found = describe(top, **options)
    return {
        name: facts | {"time": 0} if facts["target"] else facts for name, facts in found.items()
    }


@pytest.mark.parametrize("piped", [False, True])
def test_unzip_bsdtar_and_7zip_read_it(piped, plain, tool, tmp_path):
    target = tmp_path / "a.zip"
    done = command("convert", plain.parent / "top.vlcar", "-" if piped else target, "--format=zip")
    if piped:
        target.write_bytes(done.stdout)
    for program, *words in (
        ["unzip", "-qX", target],
        ["bsdtar", "-xpf", target],
        ["7zz", "x", "-snld", target],
    ):
        (out := tmp_path / program).mkdir()
        run(tool(program), *words, cwd=out, env=environment(TZ="Asia/Tokyo"))
        if program == "7zz":  # it leaves every directory writable
            (out / "top/docs").chmod(0o555)
        assert without_link_times(out / "top", **SECONDS) == without_link_times(plain, **SECONDS)
    assert describe(restored(target, tmp_path), tick=100) == describe(plain, tick=100)


def test_what_a_zip_cannot_hold_is_named(tree, archive, tool, tmp_path):
    said = command("convert", archive, tmp_path / "a.zip", status=1).stderr.decode()
    for words in (
        "top/fifo: skipped",
        "attributes",
        "hard links",
        "hold holes",
    ):
        assert said.count(words) == 1
    assert "100 ns" not in said and "owners" not in said
    run(tool("unzip"), "-tq", tmp_path / "a.zip")
    less = {"without": ["links", "xattrs", "sparse"], "tick": 100}
    kept = {k: v for k, v in describe(tree, **less).items() if k not in ("fifo", "device")}
    assert describe(restored(tmp_path / "a.zip", tmp_path), **less) == kept


@pytest.mark.parametrize(
    "words",
    [
        "zip -qry a.zip",
        "zip -qry -fz a.zip",
        "zip -qry -fd a.zip",
        "zip -qry -Z bzip2 a.zip",
        "bsdtar --format zip -cf a.zip",
        "bsdtar --format zip --options zip64 -cf a.zip",
        "7zz a -snl a.zip",
        "7zz a -snl -mm=lzma a.zip",
        "7zz a -snl -mm=lzma:eos=off a.zip",
        "7zz a -snl -mm=xz a.zip",
        "7zz a -snl -mm=deflate64 a.zip",
        "7zz a -snl -mm=ppmd a.zip",
    ],
)
def test_what_others_write(words, plain, tool, tmp_path):
    program, *options, _ = words.split()
    run(tool(program), *options, tmp_path / "a.zip", "top", cwd=plain.parent)
    assert describe(restored(tmp_path / "a.zip", tmp_path), **SECONDS) == describe(plain, **SECONDS)


def test_zip64_is_written_past_the_limits(monkeypatch, plain, tool, tmp_path):
    monkeypatch.setattr("vlcar.foreign.zip.writer._ZIP64_LIMIT", 1000)
    monkeypatch.setattr("vlcar.foreign.zip.writer._ZIP64_COUNT", 5)
    vlcar.convert(plain.parent / "top.vlcar", tmp_path / "a.zip")
    assert b"PK\6\6" in (tmp_path / "a.zip").read_bytes()
    run(tool("unzip"), "-tq", tmp_path / "a.zip")
    run(tool("7zz"), "t", tmp_path / "a.zip")


def test_legacy_names():
    def name(raw, fields=(), **options):
        held, _, notices = converted(zip_of((raw, b"", fields)), **options)
        return *held, "--encoding" in "".join(notices)

    raw = "čebela.txt".encode("cp852")
    field = struct.pack("<HHBI", 0x7075, 16, 1, zlib.crc32(raw)) + "čebela.txt".encode()
    assert name("Müller".encode("cp437")) == ("Müller", True)
    assert name(raw, encoding="cp852") == ("čebela.txt", False)
    assert name(raw, {"extra": field}) == ("čebela.txt", False)
    assert name(b"renamed", {"extra": field}) == ("renamed", False)
    assert name("表\\ソ.txt".encode("shift_jis"), encoding="shift_jis") == ("表/ソ.txt", False)
    assert name("unmarked ž".encode()) == ("unmarked ž", False)
    assert name(b"caf\xe9", {"create_system": 3}) == (LATIN, True)


def test_a_dos_member_has_local_time_and_a_usual_mode():
    vlcar.convert(io.BytesIO(zip_of((b"file", b"x", {"external_attr": 0x20}))), out := io.BytesIO())
    with vlcar.open(out) as archive:
        member = archive.member("file")
    assert time.localtime(member.mtime_ns // 10**9)[:6] == (2001, 2, 3, 4, 5, 6)
    assert member.mode == 0o644


def test_zstd():
    data = bytearray(zip_of((b"file", zstandard.compress(b"text")), method=zipfile.ZIP_STORED))
    for method in (8, data.index(b"PK\1\2") + 10):
        struct.pack_into("<H", data, method, 93)
        struct.pack_into("<I", data, method + 6, zlib.crc32(b"text"))
        struct.pack_into("<I", data, method + 14, 4)
    assert converted(bytes(data))[0] == {"file": b"text"}


def test_a_program_before_the_zip():
    assert converted(b"#!/bin/sh\n" * 99 + zip_of((b"file", b"x")))[0] == {"file": b"x"}


def test_hostile_names_on_import():
    symlink = {"create_system": 3, "external_attr": 0o120777 << 16}
    held, errors, _ = converted(
        zip_of(
            (b"..\\..\\up", b"1"),
            (b"/absolute", b"2"),
            (b"door", b"/tmp", symlink),
            (b"door/through", b"3"),
            (b"safe\0.exe", b"4"),
        )
    )
    assert held == {"up": b"1", "absolute": b"2", "door": "/tmp"}
    assert len(errors) == 2


def test_names_that_escape_on_windows_are_left_out(tmp_path):
    names = [b"..\\up", b"d/..\\..\\up", b"\\top", b"C:/top", b"n" * 70000, b"a\\b..", b"10:30"]
    forge(tmp_path / "a.vlcar", *((Entry(name, FILE),) for name in names))
    done = command("convert", "a.vlcar", "a.zip", cwd=tmp_path, status=1)
    assert done.stderr.count(b"skipped") == 5
    assert zipfile.ZipFile(tmp_path / "a.zip").namelist() == ["10:30", "a\\b.."]


def test_locked_members_are_named(plain, tool, tmp_path):
    run(tool("7zz"), "a", tmp_path / "a.zip", "run.sh", cwd=plain)
    run("7zz", "a", "-psecret", tmp_path / "a.zip", "docs/notes.txt", cwd=plain)
    held, [error], _ = converted((tmp_path / "a.zip").read_bytes())
    assert list(held) == ["run.sh"]
    assert error.startswith("docs/notes.txt: is encrypted")


def test_members_that_overlap_or_understate_their_size():
    data = zip_of((b"bomb", bytes(10**6)), method=zipfile.ZIP_BZIP2)
    with pytest.raises(vlcar.DamageError, match="more than it declares"):
        converted(data.replace(struct.pack("<I", 10**6), struct.pack("<I", 10)))
    start, end = data.index(b"PK\1\2"), data.index(b"PK\5\6")
    last = struct.pack("<4s4xHHIIH", b"PK\5\6", 2, 2, 2 * (end - start), start, 0)
    with pytest.raises(vlcar.DamageError, match="overlaps"):
        converted(data[:end] + data[start:end] + last)


@pytest.mark.parametrize("method", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_LZMA])
def test_no_changed_byte_gives_wrong_content(method):
    data = zip_of((b"file", b"content " * 3), method=method)
    refused = 0
    for at in range(len(data)):
        try:
            held = converted(data[:at] + bytes([data[at] ^ 0xFF]) + data[at + 1 :])[0]
            assert all(content in (b"content " * 3, None) for content in held.values())
        except vlcar.Error:
            refused += 1
    assert refused > 40


@given(st.integers(-(10**19), 10**20).map(lambda ns: ns - ns % 100))
def test_times_survive(ns):
    first, zipped, second = (
        forge(io.BytesIO(), (Entry(b"f", FILE, mtime_ns=ns),)),
        io.BytesIO(),
        io.BytesIO(),
    )
    first.seek(0)
    vlcar.convert(first, zipped, format="zip")
    zipped.seek(0)
    vlcar.convert(zipped, second)
    assert vlcar.open(second).member("f").mtime_ns == ns


def test_a_cut_zip_leaves_no_target(tmp_path):
    (tmp_path / "a.zip").write_bytes(zip_of((b"file", b"x"))[:-30])
    assert b"cut off" in command("convert", "a.zip", "a.vlcar", cwd=tmp_path, status=2).stderr
    assert os.listdir(tmp_path) == ["a.zip"]
