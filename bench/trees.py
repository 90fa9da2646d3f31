"""`create`, `extract` and `add -u` of whole trees, beside tar with zstd.

They run in a temporary folder, which needs 10 GB and 3,000,000 inodes. TMPDIR says where.
"""

import argparse
import os
import shlex
import shutil
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import chdir
from pathlib import Path

from bench import made
from bench.archives import SETTLE, TAR_CREATE, TAR_READ
from bench.processes import VLCAR, Cost, line, race, require, shell

PARTS = ("corpus", "everyday", "source", "large", "small", "million", "links")


def report(corpus: Path, given: dict[str, Path | None], parts: tuple[str, ...] = ()) -> None:
    """`given` has the folders for `everyday` and `source`. A part without one is left out."""
    require("tar", "zstd")
    corpus = corpus.resolve()
    folders = {name: path.resolve() for name, path in given.items() if path} | {"corpus": corpus}
    print("| Tree | Work | vlcar | Peer | Ratio | Memory |\n|---|---|--:|--:|--:|--:|", flush=True)
    for part in parts or PARTS:
        if part in given and part not in folders:
            continue
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            if part in folders:
                shell(f"cp -a {shlex.quote(str(folders[part]))} tree")
                _both_ways(part, 11)
            elif part == "large":
                _apart(made.mixed_files, corpus, "tree", 10**9)
                _both_ways(part, 3)
            elif part == "links":
                made.small_files(corpus, "tree/a", 100_000)
                shell("cp -al tree/a tree/b")
                _both_ways(part, 3)
            else:
                made.small_files(corpus, "tree", 200_000 if part == "small" else 1_000_000)
                _both_ways(part, 3 if part == "small" else 2, update=True)
            shell("rm -rf ./*")


def _apart(work: Callable[..., None], *arguments: object) -> None:
    """A child's peak memory is never reported as below its parent's."""
    with ProcessPoolExecutor(1) as other:
        other.submit(work, *arguments).result()


def _both_ways(name: str, rounds: int, update: bool = False) -> None:
    commands = [f"{VLCAR} create -j2 {{n}}.vlcar tree", TAR_CREATE.format("tree", "{n}.zst")]
    commands += [f"{VLCAR} add -u -j2 0.vlcar tree"] * update
    created = race(rounds, *commands, before=SETTLE)
    _row(name, "`create`", created[0], created[1])
    if update:
        _row(name, "`add -u`, unchanged; peer: creating", created[2], created[1])
    extract = f"{VLCAR} extract -j2 0.vlcar -C out"
    untar = "mkdir out; " + TAR_READ.format("1.zst", "-x -C out")
    _row(name, "`extract`", *race(rounds, extract, untar, before=f"{clear_command()}; {SETTLE}"))
    if rounds > 3:
        shutil.rmtree("out")
        shell(f"{extract}; diff -r --no-dereference tree out/tree")


def clear_command() -> str:
    """Return a command that takes the folder `out` away before the next extraction.

    ext4 passes over the inodes that were freed in the last minutes one by one, so there it moves.
    """
    with os.popen("stat -f -c %T .") as answer:
        is_tmpfs = answer.read().strip() == "tmpfs"
    return "rm -rf out" if is_tmpfs else '[ ! -d out ] || mv out "$(mktemp -d -p .)"'


def _row(tree: str, work: str, ours: Cost, peer: Cost) -> None:
    times = (f"{cost.seconds:.3g} s" for cost in (ours, peer))
    line(tree, work, *times, f"{ours.seconds / peer.seconds:.2f}", f"{ours.megabytes:.0f} MB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m bench.trees", description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--everyday", type=Path, help="the everyday corpus")
    parser.add_argument("--source", type=Path, help="a real source tree")
    parser.add_argument("--only", action="append", choices=PARTS, default=[])
    arguments = parser.parse_args()
    trees = {"everyday": arguments.everyday, "source": arguments.source}
    report(arguments.corpus, trees, tuple(arguments.only))
