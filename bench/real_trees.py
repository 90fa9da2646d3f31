"""The default level on real trees, beside tar with zstd: size, time, memory and the serial share.

The trees are read where they are. Archives and extracted copies go to a temporary folder, which
TMPDIR chooses.
"""

import argparse
import os
import shlex
import tempfile
from contextlib import chdir
from pathlib import Path

from bench.archives import SETTLE, TAR_CREATE, TAR_READ
from bench.processes import VLCAR, calling_thread_share, line, race, require, shell
from bench.trees import clear_command


def report(trees: list[Path], rounds: int, share_levels: list[int]) -> None:
    """Print a row for each tree. The times are over the peer's, on two threads."""
    require("tar", "zstd")
    shares = [f"Calling thread at `-{level}`" for level in share_levels]
    line("Tree", "Files", "MB", "Size", "`create`", "`extract`", "Memory, MB", *shares)
    print("|---|" + "--:|" * (6 + len(shares)), flush=True)
    for tree in [tree.resolve() for tree in trees]:
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            line(tree.name, *_describe(tree), *_measure(tree, rounds, share_levels))
            shell("chmod -R u+w .; rm -rf ./*")


def _describe(tree: Path) -> tuple[str, str]:
    count = size = 0
    for folder, _, names in os.walk(tree):
        count += len(names)
        size += sum(os.lstat(f"{folder}/{name}").st_size for name in names)
    return f"{count:,}", f"{size / 1e6:,.0f}"


def _measure(tree: Path, rounds: int, share_levels: list[int]) -> list[str]:
    source = f"-C {shlex.quote(str(tree.parent))} {shlex.quote(tree.name)}"
    create = f"{VLCAR} create -q -j2 {{n}}.vlcar {source}"
    created, tarred = race(rounds, create, TAR_CREATE.format(source, "{n}.zst"), before=SETTLE)
    extract = f"{VLCAR} extract -q -j2 0.vlcar -C out"
    untar = "mkdir out; " + TAR_READ.format("1.zst", "-x -C out")
    extracted, untarred = race(rounds, extract, untar, before=f"{clear_command()}; {SETTLE}")
    shell(f"{clear_command()}; {extract}; {VLCAR} diff 0.vlcar -C out")
    shares = (
        calling_thread_share(f"{VLCAR} create -q -j2 -{level} level-{level}.vlcar {source}")
        for level in share_levels
    )
    return [
        f"{os.path.getsize('0.vlcar') / os.path.getsize('1.zst'):.3f}",
        f"{created.seconds / tarred.seconds:.2f}",
        f"{extracted.seconds / untarred.seconds:.2f}",
        f"{created.megabytes:.0f}, {extracted.megabytes:.0f}",
        *(f"{share:.0%}" for share in shares),
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m bench.real_trees", description=__doc__)
    parser.add_argument("trees", type=Path, nargs="+")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument(
        "--share-at", type=int, nargs="+", default=[3, 6], metavar="LEVEL",
        help="the levels at which the calling thread's share is measured",
    )  # fmt: skip
    arguments = parser.parse_args()
    report(arguments.trees, arguments.rounds, arguments.share_at)
