"""The README's table: size and time on whole trees, beside tar with zstd, 7-Zip and restic.

The trees are read where they are. Archives and extracted copies go to a temporary folder, which
TMPDIR chooses. Every extracted copy is compared with its tree.
"""

import argparse
import os
import shlex
import tempfile
from contextlib import chdir
from pathlib import Path
from statistics import median
from typing import NamedTuple

from bench.archives import SETTLE, TAR_CREATE, TAR_READ
from bench.processes import VLCAR, line, require, shell

_RESTIC = "RESTIC_PASSWORD=benchmark restic -q --no-cache -r {archive}"
_ROUNDS = 3
_MAX_REPEATED_SECONDS = 15  # a contender that takes longer runs once


class _Contender(NamedTuple):
    """Commands that run in the tree's parent, and one that runs first and is not timed."""

    create: str
    extract: str
    prepare: str = ":"


def _vlcar(level: int) -> _Contender:
    return _Contender(
        f"{VLCAR} create -q -j2 -{level} {{archive}} {{tree}}",
        f"{VLCAR} extract -q -j2 {{archive}} -C {{out}}",
    )


_CONTENDERS = {
    "vlcar": _vlcar(3),
    "tar with `zstd -3 -T2`": _Contender(
        TAR_CREATE.format("{tree}", "{archive}"), TAR_READ.format("{archive}", "-x -C {out}")
    ),
    "restic": _Contender(
        f"{_RESTIC} backup {{tree}}", f"{_RESTIC} restore latest -t {{out}}", f"{_RESTIC} init"
    ),
    "vlcar `-6`": _vlcar(6),
    "7-Zip": _Contender("7zz a -t7z -mmt2 {archive} {tree}", "7zz x -o{out} {archive}"),
}


def report(trees: list[Path]) -> None:
    require("tar", "zstd", "7zz", "restic")
    for tree in [tree.resolve() for tree in trees]:
        print()
        line(f"{tree.name}, {_size(tree) / 1e6:,.0f} MB", "MB", "Create", "Extract", "Memory, MB")
        line("---", *["--:"] * 4)
        runs: dict[str, list[tuple[float, ...]]] = {name: [] for name in _CONTENDERS}
        for _ in range(_ROUNDS):
            for name, contender in _CONTENDERS.items():
                if not runs[name] or runs[name][0][1] < _MAX_REPEATED_SECONDS:
                    runs[name].append(_run(contender, tree, check=not runs[name]))
        for name, rows in runs.items():
            size, create, extract, memory = map(median, zip(*rows, strict=True))
            line(name, f"{size / 1e6:.1f}", f"{create:.2f} s", f"{extract:.2f} s", f"{memory:.0f}")


def _run(contender: _Contender, tree: Path, check: bool) -> tuple[float, ...]:
    """Return the archive's bytes, the seconds to create and to extract it, and the most memory."""
    with tempfile.TemporaryDirectory() as folder, chdir(tree.parent):
        paths = {"archive": f"{folder}/archive.bin", "out": f"{folder}/out", "tree": tree.name}
        quoted = {key: shlex.quote(path) for key, path in paths.items()}
        os.mkdir(paths["out"])
        shell(f"{contender.prepare.format(**quoted)}; {SETTLE}")
        created = shell(contender.create.format(**quoted))
        shell(SETTLE)
        extracted = shell(contender.extract.format(**quoted))
        if check:
            shell("diff -r --no-dereference {tree} {out}/{tree} >&2".format(**quoted))
        memory = max(created.megabytes, extracted.megabytes)
        return _size(Path(paths["archive"])), created.seconds, extracted.seconds, memory


def _size(path: Path) -> int:
    """Return the bytes of a file, or of all files under a folder."""
    return sum(one.lstat().st_size for one in [path, *path.rglob("*")] if not one.is_dir())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m bench.peers", description=__doc__)
    parser.add_argument(
        "trees", type=Path, nargs="+", help="without symlinks, some of which 7-Zip does not restore"
    )
    report(parser.parse_args().trees)
