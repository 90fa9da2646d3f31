"""Reading and writing tar, judged by GNU tar, bsdtar, 7-Zip and `tarfile`."""

import gzip
import io
import os
import tarfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

import vlcar
from tests.foreign.trees import LATIN, command, describe, forge, noise, run
from vlcar.member import DIRECTORY, FILE, SYMLINK, Entry

ENDINGS = ["tar", "tar.gz", "tar.bz2", "tar.xz", "tar.zst"]
EVERYTHING = ["--xattrs", "--acls", "--sparse"]


def restored(source, folder, **options):
    vlcar.convert(source, folder / "a.vlcar", **options)
    with vlcar.open(folder / "a.vlcar") as archive:
        archive.verify()
        archive.extract(folder / "out")
    return folder / "out/top"


def tar_of(*members, format=tarfile.PAX_FORMAT):
    """Return a tar of members, each of which is a name, its content, and fields of TarInfo."""
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w", format=format) as tar:
        for name, data, *fields in members:
            info = tarfile.TarInfo(name)
            for key, value in {"size": len(data), **dict(*fields)}.items():
                setattr(info, key, value)
            tar.addfile(info, io.BytesIO(data))
    return buffer.getvalue()


def link(name, target, type=tarfile.SYMTYPE):
    return name, b"", {"type": type, "linkname": target}


def converted(data, **options):
    """Return the contents by name, the errors and the notices."""
    target, errors, notices = io.BytesIO(), [], []
    vlcar.convert(
        io.BytesIO(data), target, on_error=errors.append, on_notice=notices.append, **options
    )
    with vlcar.open(target) as archive:
        archive.verify()
        files = ("file", "hardlink")
        held = {m.path: archive.read(m.path) if m.type in files else m.target for m in archive}
    return held, [str(error) for error in errors], notices


@pytest.mark.parametrize("ending", ENDINGS)
def test_gnu_tar_and_bsdtar_restore_everything(ending, tree, archive, tool, tmp_path):
    if unpacker := {"tar.bz2": "bzip2", "tar.xz": "xz", "tar.zst": "zstd"}.get(ending):
        tool(unpacker)
    target = tmp_path / f"a.{ending}"
    said = command("convert", archive, target).stderr.splitlines()
    assert [line for line in said if not line.endswith(b"top/device is private")] == []
    for program, *options in (["tar", *EVERYTHING], ["bsdtar", "--xattrs", "--acls"]):
        (out := tmp_path / program).mkdir()
        done = run(tool(program), *options, "-xpf", target, "-C", out)
        assert [line for line in done.stderr.splitlines() if b"time stamp" not in line] == []
        assert describe(out / "top") == describe(tree)
    assert describe(restored(target, tmp_path)) == describe(tree)


def test_7zip_and_tarfile_read_it(tree, archive, tool, tmp_path):
    vlcar.convert(archive, tmp_path / "a.tar")
    assert b"Everything is Ok" in run(tool("7zz"), "t", tmp_path / "a.tar").stdout
    with tarfile.open(tmp_path / "a.tar") as tar:
        for name in ("noise.bin", "holes", "ends in data", "void", "x" * 255, "čaj 🍵"):
            by_7zip = run("7zz", "x", "-so", tmp_path / "a.tar", f"top/{name}").stdout
            assert by_7zip == tar.extractfile(f"top/{name}").read() == (tree / name).read_bytes()


@pytest.mark.parametrize("version", ["0.0", "0.1", "1.0"])
def test_pax_from_gnu_tar(version, tree, tool, tmp_path):
    options = ["--posix", *EVERYTHING, f"--sparse-version={version}"]
    run(tool("tar"), *options, "-cf", tmp_path / "a.tar", "-C", tree.parent, "top")
    assert describe(restored(tmp_path / "a.tar", tmp_path)) == describe(tree)


@pytest.mark.parametrize("format", ["gnu", "oldgnu"])
def test_gnu_formats(format, tree, tool, tmp_path):
    options = [f"--format={format}", "--sparse", "--label=backup", "-g", tmp_path / "state"]
    run(tool("tar"), *options, "-czf", tmp_path / "a.tgz", "-C", tree.parent, "top")
    less = {"without": ["xattrs"], "tick": 10**9}
    assert describe(restored(tmp_path / "a.tgz", tmp_path), **less) == describe(tree, **less)


def test_pax_from_bsdtar(tree, tool, tmp_path):
    run(tool("bsdtar"), "--posix", "--zstd", "-cf", tmp_path / "a", "-C", tree.parent, "top")
    assert describe(restored(tmp_path / "a", tmp_path)) == describe(tree)


@pytest.mark.parametrize("format", ["v7", "ustar"])
def test_old_formats(format, tree, tool, tmp_path):
    run(tool("tar"), f"--format={format}", "-cf", tmp_path / "a", "-C", tree.parent, "top/docs")
    less = {"without": ["xattrs", "links"], "tick": 10**9}
    out = restored(tmp_path / "a", tmp_path)
    assert describe(out / "docs", **less) == describe(tree / "docs", **less)


def test_ustar_prefix():
    name = "d" * 120 + "/" + "f" * 90
    assert converted(tar_of((name, b"x"), format=tarfile.USTAR_FORMAT))[0] == {name: b"x"}


def test_tar_from_7zip(tree, tool, tmp_path):
    run(
        tool("7zz"), "a", "-ttar", "-snl", tmp_path / "a.tar", "top/docs", "top/x*", cwd=tree.parent
    )
    held, errors, _ = converted((tmp_path / "a.tar").read_bytes())
    assert held["top/" + "x" * 255] == (tree / ("x" * 255)).read_bytes()
    assert not errors


def test_terabyte_of_holes(tool, tmp_path):
    forge(tmp_path / "a.vlcar", (Entry(b"big", FILE, 0o644), 1 << 40, b"middle", 12345))
    vlcar.convert(tmp_path / "a.vlcar", tmp_path / "a.tar")
    assert (tmp_path / "a.tar").stat().st_size == 10240
    run(tool("tar"), "-xf", "a.tar", cwd=tmp_path)
    run("tar", "-S", "-cf", "b.tar", "big", cwd=tmp_path)
    vlcar.convert(tmp_path / "b.tar", tmp_path / "b.vlcar")
    with vlcar.open(tmp_path / "b.vlcar") as archive:
        assert archive.member("big").size == (1 << 40) + 6 + 12345
        assert b"".join(archive.stream("big", (1 << 40) - 1, 8)) == b"\0middle\0"


def test_files_larger_than_the_window(monkeypatch, tmp_path):
    monkeypatch.setattr("vlcar.foreign.exporting._HELD", 3000)
    monkeypatch.setattr("vlcar.foreign.exporting._SMALL", 2000)
    files = {f"{n:02}": noise(n * 100, n) for n in range(30)} | {"large": noise(9 << 20)}
    with vlcar.open(tmp_path / "a.vlcar", "w") as archive:
        for name in reversed(files):
            archive.write(name, files[name])
    vlcar.convert(tmp_path / "a.vlcar", tmp_path / "a.tar")
    with tarfile.open(tmp_path / "a.tar") as tar:
        assert [(m.name, tar.extractfile(m).read()) for m in tar] == list(files.items())
    assert converted((tmp_path / "a.tar").read_bytes())[0] == files


NAMES = st.binary(min_size=1, max_size=130).map(lambda name: b"n" + name.translate(None, b"\0/"))
OWNERS = st.binary(max_size=40).map(lambda name: name.replace(b"\0", b""))
IDS = st.integers(0, 2**32 - 1)
ENTRIES = st.builds(
    Entry,
    NAMES,
    st.sampled_from([FILE, FILE, DIRECTORY, SYMLINK]),
    st.integers(0, 0o7777),
    IDS,
    IDS,
    OWNERS,
    OWNERS,
    st.integers(-(2**63) * 10**9, 2**63 * 10**9 - 1),
    xattrs=st.dictionaries(NAMES, st.binary(max_size=120), max_size=2).map(
        lambda pairs: tuple(sorted(pairs.items()))
    ),
    **{f: st.just(Entry._field_defaults[f]) for f in Entry._fields[8:] if f != "xattrs"},
)
CHUNKS = st.lists(st.binary(min_size=1, max_size=700) | st.integers(1, 3000), max_size=60)


@given(st.lists(st.tuples(ENTRIES, CHUNKS), max_size=5, unique_by=lambda pair: pair[0].name))
def test_round_trip_loses_nothing(members):
    first, tar, second = io.BytesIO(), io.BytesIO(), io.BytesIO()
    forge(
        first,
        *(
            (
                entry._replace(target=entry.name * (entry.kind == SYMLINK)),
                *chunks * (entry.kind == FILE),
            )
            for entry, chunks in members
        ),
    )
    first.seek(0)
    vlcar.convert(first, tar)
    tar.seek(0)
    vlcar.convert(tar, second)
    fields = ("path", "type", "size", "mode", "mtime_ns", "uid", "gid", "user", "group", "target")

    def facts(file):
        with vlcar.open(file) as archive:
            return [
                (*(getattr(m, f) for f in fields), m.xattrs, m.size and archive.read(m.path))
                for m in archive
            ]

    assert facts(second) == facts(first)


def test_hostile_names_on_import():
    held, errors, notices = converted(
        tar_of(
            ("./", b"", {"type": tarfile.DIRTYPE}),
            ("good", b"good"),
            ("../good", b"evil"),
            ("/absolute", b"1"),
            ("a/../../up", b"2"),
            ("..", b"3"),
            link("door", "/tmp"),
            ("door/through", b"4"),
            ("room/in", b"5"),
            link("room", "/tmp"),
            link("outside", "../../elsewhere", tarfile.LNKTYPE),
            link("to folder", "room", tarfile.LNKTYPE),
            link("no target", ""),
            ("nul", b"6", {"pax_headers": {"path": "a\0b"}}),
            ("\x1b[2J/../../x", b"7", {"uid": 1 << 40}),
        )
    )
    assert held == {"good": b"good", "absolute": b"1", "up": b"2", "door": "/tmp", "room/in": b"5"}
    named = [error.split(":")[0] for error in errors]
    assert named == [
        "../good", "..", "door/through", "room", "outside", "to folder", "no target", "a\\x00b",
        "x",
    ]  # fmt: skip
    assert notices == ["/absolute and 1 more: stored without the leading / or ../"]


def test_hostile_names_on_export(tmp_path):
    forge(
        tmp_path / "a.vlcar",
        (Entry(b"door", SYMLINK, target=b"/tmp"),),
        (Entry(b"door/through", FILE), b"evil"),
        (Entry(b"door.txt", FILE, 0o644, link=1), b"one"),
        (Entry(b"other", FILE, 0o644, link=1), b"not the same"),
    )
    done = command("convert", "a.vlcar", "a.tar", cwd=tmp_path, status=1)
    assert done.stderr == b"vlcar: door/through: skipped, since door is not a directory\n"
    with tarfile.open(tmp_path / "a.tar") as tar:
        assert tar.getnames() == ["door", "door.txt", "other"]
        assert tar.extractfile("other").read() == b"not the same"


def test_the_last_of_a_name_counts_and_links_keep_their_content():
    members = ("a", b"old"), link("b", "./a", tarfile.LNKTYPE), ("a", b"new")
    held, errors, notices = converted(tar_of(*members, link("a", "a", tarfile.LNKTYPE)))
    assert (held, errors) == ({"a": b"new", "b": b"old"}, [])
    assert notices == ["a: occurs more than once; the last counts"]


def test_what_an_archive_cannot_hold_is_named():
    records = {"atime": "1", "SCHILY.fflags": "nodump", "SCHILY.acl.access": "user:no one:rw-"}
    _, errors, notices = converted(tar_of(("f", b"", {"pax_headers": records})))
    assert not errors and len(notices) == 3
    assert all(words in "".join(notices) for words in ("times", "fflags", "ACL is not kept"))


def test_an_acl_that_is_dropped_opens_nothing_to_the_group():
    rules = "user::rw-,user:no one:rw-,group::r--,mask::rw-,other::---"
    data = tar_of(("f", b"", {"mode": 0o660, "pax_headers": {"SCHILY.acl.access": rules}}))
    with vlcar.open(io.BytesIO(data)) as archive:
        assert [member.mode for member in archive] == [0o640]


def test_empty_joined_and_unended_tars():
    assert converted(tar_of()) == ({}, [], [])
    one, two = tar_of(("a", b"1")), tar_of(("b", b"2"))
    held, _, notices = converted(gzip.compress(one) + gzip.compress(two) + bytes(100))
    assert held == {"a": b"1", "b": b"2"}
    assert "end mark" in notices[0]
    _, errors, [notice] = converted(one[:1024])
    assert "may be cut off" in notice and not errors
    assert "may be cut off" in converted(one[:1024] * 4)[1][0]  # as a full disk leaves it
    held, errors, [notice] = converted(one + b"a signature")
    assert (held, errors) == ({"a": b"1"}, [])
    assert "what follows the end mark" in notice
    lost = tar_of(("b", b"2" * 3000))
    for rest in (bytes(1024) + lost[1024:], bytes(1024) + b"x" * 100_000):
        assert "what follows the end mark" in converted(one[:1024] + rest)[1][0]


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_cut_or_damaged_source_leaves_no_target(ending, archive, tmp_path):
    vlcar.convert(archive, source := tmp_path / f"a.{ending}")
    whole = source.read_bytes()
    middle = len(whole) // 2 if ending != "tar" else 1536 + 20
    cases = [whole[:cut] for cut in (600, len(whole) // 2)] + [whole[:-2]] * (ending != "tar")
    for data in [*cases, whole[:middle] + b"damage" + whole[middle + 6 :]]:
        source.write_bytes(data)
        with pytest.raises(vlcar.DamageError, match=f"a.{ending}: "):
            vlcar.convert(source, tmp_path / "b.vlcar")
        assert os.listdir(tmp_path) == [source.name]


def test_a_malformed_pax_time_yields_to_the_header():
    held, errors, [notice] = converted(tar_of(("f", b"x", {"pax_headers": {"mtime": "1e99999"}})))
    assert (held, errors) == ({"f": b"x"}, []) and "pax time is malformed" in notice


def test_a_zeroed_header_is_not_the_end():
    data = tar_of(("a", b"1"), ("b", b"2"))
    with pytest.raises(vlcar.DamageError, match="byte 1024"):
        converted(data[:1024] + bytes(512) + data[1536:])


@pytest.mark.parametrize(
    "records",
    [
        {"GNU.sparse.size": "100", "GNU.sparse.map": "10,2,5,2"},
        {"GNU.sparse.size": "100", "GNU.sparse.map": "99,4"},
        {"GNU.sparse.size": "100", "GNU.sparse.map": "0,50"},
        {"GNU.sparse.realsize": "100", "GNU.sparse.major": "1"},
        {"uid": "-1"},
    ],
)
def test_malformed_records(records):
    with pytest.raises(vlcar.DamageError):
        converted(tar_of(("f", b"data", {"pax_headers": records})))


def test_metadata_cannot_get_round_the_limit_on_size():
    data = tar_of(("f", b"", {"pax_headers": {"SCHILY.xattr.user.a": "a" * 100_000}}))
    assert converted(data)[0] == {"f": b""}
    with pytest.raises(vlcar.LimitError):
        converted(data, max_size=50_000)


def test_a_tree_past_path_max(tmp_path):
    name = "level/" * 2000 + "file"
    vlcar.convert(io.BytesIO(tar_of((name, b"deep"))), tmp_path / "a.vlcar")
    for ending in ("tar", "zip"):
        vlcar.convert(tmp_path / "a.vlcar", tmp_path / f"a.{ending}")
        assert converted((tmp_path / f"a.{ending}").read_bytes())[0] == {name: b"deep"}


def test_a_huge_extension_is_refused_unread():
    info = tarfile.TarInfo("x")
    info.type, info.size = tarfile.XHDTYPE, 1 << 32
    with pytest.raises(vlcar.LimitError, match="more metadata"):
        converted(info.tobuf(tarfile.GNU_FORMAT))


@given(st.lists(st.tuples(st.integers(0, 4095), st.binary(min_size=1, max_size=9)), max_size=4))
def test_any_header_gives_an_archive_or_an_error(changes):
    sparse = {"pax_headers": {"GNU.sparse.size": "90", "GNU.sparse.map": "8,3", "mtime": "1.5"}}
    data = bytearray(tar_of(("d/f", b"abc", sparse), link("l", LATIN), link("h", "d/f", b"1")))
    headers = [at for at in range(0, 4096, 512) if data[at + 257 : at + 262] == b"ustar"]
    for at, new in changes:
        data[at : at + len(new)] = new
    for at in headers:
        data[at + 148 : at + 156] = b" " * 8
        data[at + 148 : at + 155] = b"%06o\0" % sum(data[at : at + 512])
    try:
        held = converted(bytes(data), max_size=1 << 20)[0]
    except vlcar.Error as error:
        assert str(error).isprintable()
    else:
        assert not any(name.startswith(("/", "../")) for name in held)
