"""The commands and views that look inside an archive, on what tar, zip, 7-Zip and bsdtar make."""

import gzip
import io
import json
import os
import random
import subprocess
import sys
import tarfile
import zipfile
from concurrent.futures import ThreadPoolExecutor

import fsspec
import pytest

import vlcar
from tests.commands import ENVIRONMENT, ok, run
from tests.foreign.trees import command
from tests.trees import contents, make, noise, prose
from tests.views.test_mount import view  # noqa: F401

FILES = {"t/z.txt": prose(3000), "t/čaj": noise(1_200_000), "t/d/a": b"a", "t/d/none": b""}
MAKERS = {
    "tar": "tar -cSf {} t",
    "pax": "tar --posix --xattrs -cSzf {} t",
    "tar.gz": "tar -cSzf {} t",
    "tar.zst": "tar --zstd -cf {} t",
    "zip": "zip -qry {} t",
    "bare.zip": "zip -qryXD {} t",
    "7z": "7zz a -snl -mx1 {} t",
    "iso": "bsdtar --format iso9660 -cf {} t",
    "cpio.gz": "bsdtar --format newc -czf {} t",
}
MAIN = ["tar", "tar.gz", "zip", "7z"]
TIME = 1_600_000_001_723_456_789  # an odd second, which a zip's own field cannot record


def output_of(*words, **options):
    return subprocess.check_output(words, env=os.environ | {"LC_ALL": "C.UTF-8"}, **options)


@pytest.fixture
def made(here, tool):
    make(".", FILES | {"t/link": "z.txt"})
    os.link("t/z.txt", "t/d/same")
    os.chmod("t/d/a", 0o750)
    os.setxattr("t/d/a", "user.note", b"x")
    with open("t/sparse", "wb") as file:
        file.seek(1 << 20)
        file.write(noise(8192))
        file.truncate(2 << 20)
    for name in [*FILES, "t/sparse"]:
        os.utime(name, ns=(TIME, TIME))

    def archive(kind):
        program, *words = MAKERS[kind].format(f"a.{kind}").split()
        output_of(tool(program), *words)
        return f"a.{kind}"

    return archive


@pytest.mark.parametrize("kind", MAKERS)
def test_listings_and_sums_agree_with_the_disk(made, kind):
    name = made(kind)
    assert ok("ls", name, "t").lines == output_of("ls", "t").decode().splitlines()
    assert ok("tree", name, "t").lines[-1] == "2 directories, 7 files"
    files = output_of("find", "t", "-type", "f").split()
    sums = output_of("sha256sum", *files).decode().splitlines()
    assert sorted(ok("sum", name).lines) == sorted(sums)
    assert ok("sum", name, "t/link").output == output_of("sha256sum", "t/link")
    [row] = map(json.loads, ok("stat", name, "t/čaj", "--json").lines)
    assert (row["size"], row["checksum"], row["blocks"]) == (1_200_000, None, [])
    assert "    Size: 1200000" in ok("stat", name, "t/čaj").lines
    assert json.loads(ok("stat", name, "--json").output)["generation"] is None
    assert ok("du", name, "-s", "t/d").lines[0].split()[0] == str(len(FILES["t/z.txt"]) + 1)
    assert "čaj" in ok("du", name, "--html", "-").output.decode().replace("\\u010d", "č")


def test_tar_and_unzip_are_the_oracles_for_names_and_sizes(made, tool):
    listed = output_of("tar", "-tf", made("tar.gz")).decode().splitlines()
    rows = [json.loads(line) for line in ok("tree", "a.tar.gz", "t", "--json").lines]
    assert sorted(row["path"] for row in rows) == sorted(name.rstrip("/") for name in listed)
    size, stored, *_ = output_of(tool("unzip"), "-v", made("zip")).splitlines()[-1].split()
    link = len("z.txt")  # unzip counts a symlink's target
    assert ok("du", "-s", "a.zip").lines == [f"{int(size) - link}\t{int(stored) - link}\t."]


@pytest.mark.parametrize("kind", MAKERS)
def test_diff_compares_content_and_only_what_the_format_records(made, kind):
    name = made(kind)
    assert ok("diff", name).output == ok("diff", name, "t").output == b""
    for path, offset in (("t/čaj", 600_000), ("t/sparse", 5)):
        with open(path, "r+b") as file:
            file.seek(offset)
            file.write(b"edit")
        os.utime(path, ns=(TIME, TIME))
    os.utime("t/d/none", ns=(TIME, TIME + 5 * 10**9))
    os.chmod("t/d/a", 0o700)
    os.remove("t/link")
    make(".", {"t/new": b""})
    result = run("diff", name, "t")
    assert result.status == 1
    assert result.lines == [
        *(["changed  t/d/a (mode)"] if kind != "iso" else []),
        "changed  t/d/none (mtime)",
        "removed  t/link",
        "added    t/new",
        "changed  t/sparse (content)",
        "changed  t/čaj (content)",
    ]


def test_diff_agrees_with_tar_on_owners_and_attributes(made, as_root):
    names = [made(kind) for kind in ("pax", "zip", "bare.zip")]
    os.chown("t/d/none", 1234, 1234)
    os.setxattr("t/d/a", "user.note", b"y")
    os.mkfifo("t/fifo")
    assert b"t/d/none: Uid differs" in subprocess.run(["tar", "-df", "a.pax"], stdout=-1).stdout
    assert [run("diff", name, "t").lines for name in names] == [
        ["changed  t/d/a (xattrs)", "changed  t/d/none (owner)", "added    t/fifo"],
        ["changed  t/d/none (owner)"],
        [],
    ]


def test_a_zip_from_windows_has_no_modes_to_differ(here):
    make(".", {"d/f": b"f"})
    os.chmod("d/f", 0o700)
    os.utime("d/f", (86_400, 86_400))
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.writestr(info := zipfile.ZipInfo("d/f"), b"f")  # dated 1980, the earliest there is
        info.create_system, info.external_attr = 0, 0x20
    assert ok("diff", "a.zip", "d").output == b""


@pytest.mark.usefixtures("entry_point")
def test_damage_is_never_taken_for_content(made, here):
    data = bytearray((path := here / made("zip")).read_bytes())
    data[data.index(FILES["t/čaj"][:16]) + 20] ^= 1
    path.write_bytes(data)
    run("diff", "a.zip").fails(1, "t/čaj", "checksum")
    assert "čaj" not in run("sum", "a.zip").output.decode()
    files = fsspec.filesystem("vlcar", fo="a.zip")
    with pytest.raises(vlcar.DamageError, match="t/čaj"):
        files.cat_file("t/čaj", 0, 100)
    assert files.cat_file("t/z.txt") == FILES["t/z.txt"]


@pytest.mark.usefixtures("entry_point")
@pytest.mark.parametrize("kind", MAIN)
def test_threads_read_any_range_through_fsspec(made, kind):
    files = fsspec.filesystem("vlcar", fo=made(kind))
    whole = {f"t/{name}": data for name, data in contents("t").items() if name != "link"}
    assert set(files.find("t")) == {*whole, "t/link"}
    assert files.info("t/čaj")["checksum"] is None

    def check(seed):
        chance = random.Random(seed)
        name = chance.choice(sorted(whole))
        start, stop = sorted(chance.randrange(len(whole[name]) + 9) for _ in range(2))
        assert files.cat_file(name, start, stop) == whole[name][start:stop]

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(check, range(60)))
    with fsspec.open(f"vlcar://t/link::a.{kind}") as file:
        assert file.read() == FILES["t/z.txt"]


@pytest.mark.parametrize("kind", MAIN)
def test_a_mount_agrees_with_the_tree(made, view, kind):  # noqa: F811
    command("mount", made(kind), view)
    output_of("diff", "-r", "--no-dereference", "t", view / "t")
    assert (view / "t/d/a").stat().st_mode & 0o777 == 0o750
    if kind.startswith("tar"):
        assert (view / "t/z.txt").samefile(view / "t/d/same")
        assert (view / "t/sparse").stat().st_blocks * 512 == 8192
        output_of("tar", "-df", f"a.{kind}", "-C", view)


class CountingFile(io.BytesIO):
    total = 0

    def read(self, size=-1):
        data = super().read(size)
        self.total += len(data)
        return data


def packed(kind, files):
    file = io.BytesIO()
    if kind == "zip":
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for name, data in files.items():
                archive.writestr(name, data)
        return file.getvalue()
    with tarfile.open(fileobj=file, mode="w") as archive:
        for name, data in files.items():
            info = tarfile.TarInfo(name)
            info.size = len(data)
            archive.addfile(info, io.BytesIO(data))
            info.name, info.linkname, info.type, info.size = f"{name}+", name, tarfile.LNKTYPE, 0
            archive.addfile(info)
    return gzip.compress(file.getvalue(), 1)


@pytest.mark.parametrize("kind", ["tar.gz", "zip"])
@pytest.mark.parametrize("order", [1, -1])
def test_reading_everything_in_small_steps_takes_few_passes(monkeypatch, kind, order):
    """This is how a mount reads. The cache is too small to hide repeated decoding."""
    monkeypatch.setattr("vlcar.foreign.reading.random_access._CACHE_BUDGET", 1)
    monkeypatch.setattr("vlcar.foreign.zip.reader.READ_SIZE", 4096)  # its read-ahead
    files = {f"{number:02}": noise(100_000, number) for number in range(40)}
    source = CountingFile(packed(kind, files))
    with vlcar.open(source) as archive:
        for name in [*files][::order]:
            with archive.open(name) as file:
                assert b"".join(iter(lambda: file.raw.read(4096), b"")) == files[name]
    assert source.total < 7 * len(source.getvalue())


def test_hard_links_cost_no_further_pass():
    files = {f"{number:02}": noise(100_000, number) for number in range(20)}
    source = CountingFile(packed("tar.gz", files))
    with vlcar.open(source) as archive:
        found = {member.path: b"".join(pieces) for member, pieces in archive.contents()}
    assert found == files | {f"{name}+": data for name, data in files.items()}
    assert source.total < 3 * len(source.getvalue())


@pytest.mark.parametrize("kind", ["tar.gz", "zip"])
def test_large_files_can_be_streamed_side_by_side(monkeypatch, kind):
    monkeypatch.setattr("vlcar.foreign.reading.archive._MAX_COPIED_STREAM", 0)
    files = {"a": noise(2_500_000), "b": noise(2_500_000, 1)}
    with vlcar.open(io.BytesIO(packed(kind, files))) as archive:
        first, second = archive.stream("a"), archive.stream("b", 7)
        start = next(first)
        assert b"".join(second) == files["b"][7:]
        assert start + b"".join(first) == files["a"]


def test_history_and_keys_are_refused(made):
    name = made("zip")
    make(".", {"pass": b"secret"})
    for words in ("log", "diff --against 1", "ls --generation 1", "sum --identity pass"):
        run(*words.split(), name).fails(2, "a.zip: is a zip file", "only for vlcar archives")
    run("sum", "--passphrase-file", "pass", name).fails(2, "a.zip", "is not encrypted")
    run("keys", name).fails(2, "a.zip: is a zip file, not a vlcar archive")
    with vlcar.open(name) as archive:
        assert (archive.format, archive.generation, archive.encrypted) == ("zip", None, False)


def test_a_zeroed_archive_is_not_an_empty_tar(here):
    make(".", {"a.vlcar": bytes(100_000), "empty.tar": bytes(10_240)})
    run("verify", "a.vlcar").fails(2, "not a vlcar archive")
    assert ok("ls", "empty.tar").output == b""


def test_a_native_command_imports_no_foreign_code(here):
    make(".", {"f": b"f"})
    ok("create", "a.vlcar", "f")
    program = """
import sys
from vlcar.cli.main import main
for words in ("ls", "list -l", "tree", "du", "stat", "sum", "diff", "verify", "extract -C out"):
    assert main([*words.split(), "a.vlcar"]) == 0
assert not [name for name in sys.modules if name.startswith("vlcar.foreign")]
"""
    subprocess.run([sys.executable, "-c", program], env=ENVIRONMENT, check=True, stdout=-1)
