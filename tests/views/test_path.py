"""`vlcar.Path` beside `pathlib.Path` on the same tree, and beside `zipfile.Path` on a zip."""

import gc
import os
import pathlib
import zipfile

import pytest

import vlcar
from tests.commands import ok
from tests.trees import make

FILES = {
    "a.txt": "één\r\ntwee\n".encode(),
    ".hidden.txt": b"",
    "a[1].tar.gz": b"x",
    "sub/B.TXT": b"b",
    "sub/deep/c.txt": b"c",
    "sub/deep/sub/d.py": b"d",
    "empty": None,
}
LINKS = {"to file": "a.txt", "to dir": "sub/deep", "dangling": "nothing", "loop": "loop"}
PATTERNS = ["*", "*.txt", "*/*", "sub/*/c.txt", "?.*", "[!a]*", "a[[]1]*", "*/", "sub", "no/*"]


@pytest.fixture(params=["a.vlcar", "a.tar.gz"])
def both(here, request):
    make("d", FILES | LINKS)
    ok("create", request.param, "d")
    with vlcar.Path(request.param) as top:
        yield top / "d", pathlib.Path("d")


def outcome(call):
    try:
        return call()
    except OSError as error:
        kinds = FileNotFoundError, IsADirectoryError, NotADirectoryError
        return error.errno, [isinstance(error, kind) for kind in kinds]


def names(paths):
    return sorted(map(str, paths))


def test_each_method_answers_as_pathlib_does(both):
    calls = [
        *(lambda p, key=key: getattr(p, key) for key in ("name", "stem", "suffixes", "parts")),
        *(
            lambda p, key=key: getattr(p, key)()
            for key in ("exists", "is_file", "is_dir", "is_symlink", "read_bytes", "as_posix")
        ),
        lambda p: p.read_text("utf-8"),
        lambda p: p.read_text("latin-1"),
        lambda p: names(p.iterdir()),
        lambda p: names([p.parent, *p.parents, p.relative_to("d"), p.with_name("n.x")]),
        lambda p: str(p.readlink()),
        lambda p: p.match("*/*.txt"),
        lambda p: (p.stat().st_mode, p.stat().st_mtime_ns, p.is_file() and p.stat().st_size),
        lambda p: (p.lstat().st_mode, p.lstat().st_uid),
    ]
    for name in [*FILES, *LINKS, "sub/", "./sub//deep", "to dir/c.txt", "to dir/../B.TXT", "no/x"]:
        ours, theirs = (top / name for top in both)
        for number, call in enumerate(calls):
            assert outcome(lambda: call(ours)) == outcome(lambda: call(theirs)), (name, number)  # noqa: B023


@pytest.mark.parametrize("method", ["glob", "rglob"])
def test_globs_match_as_in_pathlib(both, method):
    for pattern in [*PATTERNS, "**/*.txt", "**/sub/**/*", "sub/../*.txt"]:
        ours, theirs = (set(map(str, getattr(top, method)(pattern))) for top in both)
        theirs |= {name for name in ours if name.endswith(("dangling", "loop"))}  # as from 3.13
        assert ours == theirs, pattern
    assert len(found := list(both[0].glob("**/**/*.txt"))) == len(set(found)) == 3
    assert names(both[0].glob("sub/deep/**")) == [
        f"d/sub/deep{rest}" for rest in ("", "/c.txt", "/sub", "/sub/d.py")
    ]
    assert names(both[0].glob("SUB/b.txt", case_sensitive=False)) == ["d/sub/B.TXT"]


def test_walk_can_be_pruned(both):
    rows = []
    for directory, directories, others in (both[0] / "sub").walk():
        rows.append((str(directory), [*directories], others))
        directories[:] = [name for name in directories if name != "sub"]
    assert rows == [("d/sub", ["deep"], ["B.TXT"]), ("d/sub/deep", ["sub"], ["c.txt"])]


def test_a_zip_without_directories_reads_as_with_zipfile(here):
    with zipfile.ZipFile("a.zip", "w") as file:
        for name, content in FILES.items():
            if content is not None:
                file.writestr(name, content)

    def described(path):
        if path.is_file():
            with path.open("r", encoding="utf-8", newline="") as text:
                return path.read_bytes(), path.read_text(encoding="utf-8"), list(text), path.suffix
        return {child.name: described(child) for child in path.iterdir()}

    with zipfile.ZipFile("a.zip") as theirs, vlcar.open("a.zip") as ours:
        assert described(vlcar.Path(ours)) == described(zipfile.Path(theirs))
        assert described(vlcar.Path(ours, "sub/")) == described(zipfile.Path(theirs, "sub/"))
        assert len(ours) == len(theirs.infolist())


def test_paths_are_values_and_never_name_the_disk(both):
    top, _ = both
    assert {top / "sub" / "deep", top.joinpath("sub", "deep")} == {(top / "to dir").resolve()}
    assert top / "a" < top / "b"
    assert top / "/d" == top
    assert (top / "to file").member().target == "a.txt"
    assert not (top / "../../d").exists()
    with pytest.raises(TypeError):
        open(top / "a.txt")  # noqa: SIM115
    with pytest.raises(vlcar.UsageError, match="only be read"):
        (top / "a.txt").open("w")
    with pytest.raises(vlcar.MissingError, match="d/absent: no such member"):
        (top / "absent").read_text()


def test_only_an_archive_that_the_path_opened_is_closed_with_it(both):
    reader = both[0].archive
    with vlcar.Path(reader, "d/sub/B.TXT") as path:
        pass
    assert path.read_text() == "b"


@pytest.mark.filterwarnings("error")
def test_a_dropped_path_closes_its_archive_after_its_last_file(here):
    make("d", FILES)
    ok("create", "a.vlcar", "d")

    def is_open():
        opened = (os.path.realpath(f"/proc/self/fd/{fd}") for fd in os.listdir("/proc/self/fd"))
        return os.path.realpath("a.vlcar") in opened

    file = (vlcar.Path("a.vlcar", "d") / "sub/B.TXT").open()
    gc.collect()
    assert is_open() and file.read() == "b"
    file.close()
    del file
    gc.collect()
    assert not is_open()
