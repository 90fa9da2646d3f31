"""What a new version costs: releases of a package, a tree of small files, and large files.

It runs in a temporary folder, which needs 10 GB. TMPDIR says where.
"""

import argparse
import os
import random
import shlex
import tempfile
from collections.abc import Callable, Iterator
from contextlib import chdir
from pathlib import Path

import vlcar
from bench.processes import (
    PYTHON,
    VLCAR,
    heading,
    line,
    memory_row,
    race,
    require,
    row,
    shell,
    size_row,
)

MB = 10**6
_BORG = "BORG_BASE_DIR=$PWD/home BORG_UNKNOWN_UNENCRYPTED_REPO_ACCESS_IS_OK=yes borg"
_ADDS = (
    f"{VLCAR} add -q -u --delete a.vlcar tree",
    "zpaq add a.zpaq tree -m1 2>/dev/null",
    f"{_BORG} create -C zstd,3 repo::{{}} tree",
)


def _releases(everyday: Path, _: int) -> None:
    def steps() -> Iterator[str]:
        for release in sorted((everyday / "versions").iterdir()):
            shell(f"rm -rf tree; cp -r {shlex.quote(str(release))} tree")
            yield f"release {release.name}"

    _beside_peers(steps())


def _small_files(everyday: Path, _: int) -> None:
    """10,000 stretches of source code. Each change edits a line in some of them."""
    paths = sorted((everyday / "versions").iterdir())[0].rglob("*")
    text, chance = b"".join(p.read_bytes() for p in sorted(paths) if p.is_file()), random.Random(1)
    names, size = [Path(f"tree/{n // 100}/{n}.js") for n in range(10_000)], len(text) // 10_000

    def steps() -> Iterator[str]:
        for number, name in enumerate(names):
            name.parent.mkdir(parents=True, exist_ok=True)
            name.write_bytes(text[number * size :][:size])
            os.utime(name, (1e9, 1e9))
        yield "10,000 files"
        for share in (1, 20):
            for name in chance.sample(names, 100 * share):
                data, at = name.read_bytes(), chance.randrange(size)
                name.write_bytes(data[:at] + b"\n// edit %d\n" % chance.getrandbits(30) + data[at:])
            yield f"10,000 files, {share}% edited"

    _beside_peers(steps())


def _beside_peers(steps: Iterator[str]) -> None:
    """Each timed run starts from the archives as they were before the step."""
    shell(f"{_BORG} init -e none repo 2>/dev/null")
    for number, step in enumerate(steps):
        adds = [add.replace("{}", str(number)) for add in _ADDS]
        before = [os.path.getsize(name) if number else 0 for name in ("a.vlcar", "a.zpaq")]
        if number:
            shell("rm -rf kept; mkdir kept; cp -a a.vlcar a.zpaq repo home kept")
            restore = "rm -rf a.vlcar a.zpaq repo home; cp -a kept/* .; sync"
            ours, zpaq, borg = race(5, *adds, before=restore)
            row(f"`add -u`, {step}; peer: `zpaq add -m1`", ours, zpaq)
            row("The same; peer: `borg create`", ours, borg)
            shell(restore)
        shell("; ".join(adds))
        if number:
            added = os.path.getsize("a.vlcar") - before[0], os.path.getsize("a.zpaq") - before[1]
            size_row("The bytes that it adds; peer: zpaq", *added)
    shell(f"{VLCAR} diff a.vlcar; {VLCAR} verify a.vlcar")


def _edits(_: Path, edits: int) -> None:
    """1 KB is inserted, changed or removed at a random place, in turn."""
    chance, costs = random.Random(1), []
    data = bytearray().join(chance.randbytes(MB) for _ in range(1000))
    for edit in range(edits + 1):
        at, (gone, new) = chance.randrange(len(data) - 1000), ((0, 1), (1, 1), (1, 0))[edit % 3]
        data[at : at + 1000 * gone] = chance.randbytes(1000 * new)
        before = os.path.getsize("a.vlcar") if edit else 0
        with vlcar.open("a.vlcar", "a") as archive:
            archive.write("file", _Reading(data))  # type: ignore[arg-type]
        costs.append(os.path.getsize("a.vlcar") - before)
    with vlcar.open("a.vlcar") as archive:
        at = 0
        for piece in archive.stream("file"):
            if data[at : (at := at + len(piece))] != bytes(piece):
                raise SystemExit("the file did not come back")
    line("Bytes for a 1 KB edit of 1 GB, the first time", f"{costs[1]:,}", "", "")
    line(f"The most for any of {edits} such edits", f"{max(costs[1:]):,}", "", "")


class _Reading:
    def __init__(self, data: bytearray) -> None:
        self._data, self._at = data, 0

    def read(self, length: int) -> bytes:
        self._at += length
        return bytes(memoryview(self._data)[self._at - length : self._at])


def _repeats(_: Path, __: int) -> None:
    shell(f"head -c {100 * MB} /dev/urandom > twice; head -c {1000 * MB} /dev/urandom > between")
    shell(f"cat twice between twice > file; {VLCAR} create a.vlcar file; {VLCAR} diff a.vlcar")
    size_row("The same 100 MB twice, 1 GB apart; peer: once", os.path.getsize("a.vlcar"), 1100 * MB)
    chance = random.Random(1)
    with open("between", "rb") as one, open("other", "wb") as other:
        while sectors := one.read(4096 * chance.randint(1, 64)):
            other.write(chance.randbytes(len(sectors)) if chance.random() < 0.1 else sectors)
    cost = shell(f"{VLCAR} create -j2 b.vlcar between other")
    shell(f"{VLCAR} verify b.vlcar")
    size_row(
        "Two images of 1 GB that share 90%; peer: 1.1 GB", os.path.getsize("b.vlcar"), 1100 * MB
    )
    memory_row("The memory for that", cost)


def _long_input(everyday: Path, _: int) -> None:
    """50 GB that compress, with the letters of each 9 MB exchanged so that none is like another."""
    source = max((everyday / "versions").rglob("*.js"), key=os.path.getsize)
    Path("feed.py").write_text(
        "import random, string, sys\n"
        "text, letters = open(sys.argv[1], 'rb').read(), string.ascii_letters.encode()\n"
        f"for n in range({50_000 * MB} // len(text)):\n"
        "    others = bytes(random.Random(n).sample(letters, 52))\n"
        "    sys.stdout.buffer.write(text.translate(bytes.maketrans(letters, others)))\n"
    )
    feed = f"{PYTHON} feed.py {shlex.quote(str(source))}"
    memory_row("`create` of 50 GB", shell(f"{feed} | {VLCAR} create -j2 a.vlcar --stdin-name f"))


PARTS: dict[str, Callable[[Path, int], None]] = {
    "releases": _releases,
    "small": _small_files,
    "repeats": _repeats,
    "long": _long_input,
    "edits": _edits,  # last, since this process's peak memory would count for each later child
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m bench.versions", description=__doc__)
    parser.add_argument("everyday", type=Path, help="the everyday corpus")
    parser.add_argument("--only", action="append", choices=list(PARTS))
    parser.add_argument("--edits", type=int, default=100)
    arguments = parser.parse_args()
    require("zpaq", "borg")
    corpus = arguments.everyday.resolve()
    heading()
    for part in (part for part in PARTS if part in (arguments.only or PARTS)):
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            PARTS[part](corpus, arguments.edits)
