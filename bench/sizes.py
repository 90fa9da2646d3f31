"""Whole archives of each class of data beside the peers, and what each level costs."""

import argparse
import os
import shlex
import sys
from collections.abc import Iterable
from contextlib import chdir
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from zipfile import ZipFile

from bench.processes import PYTHON, VLCAR, Cost, line, require, shell, size_row

LEVELS = (*"123456789", "max")
_PEERS = {
    "tar, `zstd -3`": "tar -I 'zstd -3' --sort=name -cf {out} {name}",
    "`7zz -mx9`": "7zz a -mx9 -t7z {out} {name}",
}
_COLUMNS = (("3", 0), ("9", 1), ("max", 1))  # each level, and its peer
_SEVEN_ZIP_LEVELS = {"7z": "-mx9", "7z5": "-mx5"}
_RELEASES = ("django==5.0.6", "django==5.1.1", "django==5.2")

# A level that takes this many times as long as the one below should gain this share of the size.
_COSTLY, _MIN_GAIN = 2, 0.01
_BRIEF = 0.5  # seconds, under which a run is repeated, since noise could double its time


def report(corpus: Path, levels: Iterable[str] = ("3", "9", "max")) -> None:
    """Print the size of each folder in `corpus`, and the processor time of each column."""
    require("tar", "zstd", "7zz")
    columns = [(level, peer) for level, peer in _COLUMNS if level in levels]
    commands = [*_PEERS.values(), *(_create(level) for level, _ in columns)]
    line("Class", *_PEERS, *(f"`{_flag(level)}` | Ratio" for level, _ in columns))
    line("---", *["--:"] * (len(_PEERS) + 2 * len(columns)))
    rows, times = [], {}
    for folder in _classes(corpus):
        rows.append([_measure(command, folder) for command in commands])
        _print_sizes(folder.name, [size for size, _ in rows[-1]], columns)
        times[folder.name] = [cost.processor for _, cost in rows[-1]]
    _print_sizes("all", [sum(row[at][0] for row in rows) for at in range(len(commands))], columns)
    print()
    line("Processor seconds", *_PEERS, *(f"`{_flag(level)}`" for level, _ in columns))
    line("---", *["--:"] * len(commands))
    for name, seconds in times.items():
        line(name, *(f"{one:.1f}" for one in seconds))


def report_levels(corpus: Path, levels: Iterable[str]) -> None:
    """Print the size, time and memory of one archive of `corpus` at each level, and of 7-Zip's."""
    columns = ("Create, s", "Processor, s", "Extract, s", "Create, MB", "Extract, MB")
    line("Level", "Bytes", *columns)
    line("---", *["--:"] * (1 + len(columns)))
    name = shlex.quote(corpus.name)
    for level in levels:
        peer = _SEVEN_ZIP_LEVELS.get(level)
        with TemporaryDirectory() as work, chdir(corpus.parent):
            out, back = shlex.quote(f"{work}/a.bin"), shlex.quote(f"{work}/back")
            if peer:
                create = shell(f"7zz a {peer} -t7z {out} {name}")
                extract = shell(f"7zz x -o{back} {out}")
            else:
                create = shell(_create(level).format(out=out, name=name))
                extract = shell(f"{VLCAR} extract {out} -C {back}")
            shell(f"diff -r {name} {back}/{name}")
            line(
                f"`7zz {peer}`" if peer else f"`{_flag(level)}`",
                f"{os.path.getsize(f'{work}/a.bin'):,}",
                *(f"{time:.2f}" for time in (create.seconds, create.processor, extract.seconds)),
                *(f"{cost.megabytes:.0f}" for cost in (create, extract)),
            )


def report_effort(folders: Iterable[Path], levels: Iterable[str]) -> list[str]:
    """Print each class's processor time and size at each level, and return the wasteful steps."""
    levels = list(levels)
    line("Seconds / size over the first", *(f"`{_flag(level)}`" for level in levels))
    line("---", *["--:"] * len(levels))
    wasteful = []
    for folder in folders:
        runs = {level: _least_time(_create(level), folder) for level in levels}
        first_size, _ = runs[levels[0]]
        line(
            folder.name, *(f"{time:.2f} / {size / first_size:.3f}" for size, time in runs.values())
        )
        for (lower, (old_size, old_time)), (level, (size, time)) in pairwise(runs.items()):
            gain = 1 - size / old_size
            if time >= _COSTLY * old_time and gain < _MIN_GAIN:
                wasteful.append(
                    f"{folder.name}: {_flag(level)} takes {time / old_time:.1f} times as long as "
                    f"{_flag(lower)}, and gains {gain:.1%}"
                )
    return wasteful


def report_releases(requirements: Iterable[str]) -> None:
    """Print what `-9` and 7-Zip make of releases of a Python package, unpacked side by side."""
    require("7zz")
    with TemporaryDirectory() as work:
        tree = Path(work, "releases")
        for number, requirement in enumerate(requirements):
            wheels = Path(work, f"wheel-{number}")
            operands = shlex.join(["-d", str(wheels), requirement])
            shell(f"{PYTHON} -m pip download -q --no-deps --only-binary :all: {operands}")
            with ZipFile(next(wheels.iterdir())) as wheel:
                wheel.extractall(tree / str(number))
        files = sum(path.is_file() for path in tree.rglob("*"))
        ours, our_cost = _measure(_create("9"), tree)
        theirs, their_cost = _measure(_PEERS["`7zz -mx9`"], tree)
    line(f"{files:,} files", "`-9`", "`7zz -mx9`", "Ratio")
    line("---", *["--:"] * 3)
    size_row("Bytes", ours, theirs)
    seconds = our_cost.processor, their_cost.processor
    line("Processor seconds", *(f"{one:.1f}" for one in seconds), f"{seconds[0] / seconds[1]:.2f}")


def _classes(corpus: Path) -> list[Path]:
    return sorted(path for path in corpus.iterdir() if path.is_dir())


def _flag(level: str) -> str:
    return "--max" if level == "max" else f"-{level}"


def _create(level: str) -> str:
    return f"{VLCAR} create -q {_flag(level)} {{out}} {{name}}"


def _measure(command: str, folder: Path) -> tuple[int, Cost]:
    with TemporaryDirectory() as work, chdir(folder.parent):
        cost = shell(
            command.format(out=shlex.quote(f"{work}/a.bin"), name=shlex.quote(folder.name))
        )
        return os.path.getsize(f"{work}/a.bin"), cost


def _least_time(command: str, folder: Path) -> tuple[int, float]:
    """Return an archive's size and the processor time that it takes."""
    size, cost = _measure(command, folder)
    again = [_measure(command, folder)[1] for _ in range(2 if cost.processor < _BRIEF else 0)]
    return size, min(run.processor for run in (cost, *again))


def _print_sizes(name: str, sizes: list[int], columns: list[tuple[str, int]]) -> None:
    ours = zip(sizes[len(_PEERS) :], columns, strict=True)
    cells = (f"{size:,} | {size / sizes[peer]:.3f}" for size, (_, peer) in ours)
    line(name, *(f"{size:,}" for size in sizes[: len(_PEERS)]), *cells)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.sizes", description=__doc__)
    add = parser.add_argument
    add("corpus", type=Path, nargs="?", help="a folder with one folder for each class")
    add(
        "--levels", nargs="+", choices=[*LEVELS, *_SEVEN_ZIP_LEVELS],
        help="instead, time these levels on the whole corpus",
    )  # fmt: skip
    add(
        "--effort", nargs="*", metavar="CLASS",
        help="instead, time -1 to -9, or --levels, on each class, and fail if one wastes effort",
    )  # fmt: skip
    add(
        "--releases", nargs="*", metavar="REQUIREMENT",
        help=f"instead, compare -9 with 7-Zip on these wheels, or on {' '.join(_RELEASES)}",
    )  # fmt: skip
    arguments = parser.parse_args()
    if arguments.releases is not None:
        report_releases(arguments.releases or _RELEASES)
        return
    if not arguments.corpus:
        parser.error("name a corpus, or give --releases")
    corpus = arguments.corpus.resolve()
    if arguments.effort is not None:
        folders = [corpus / name for name in arguments.effort] or _classes(corpus)
        if wasteful := report_effort(folders, arguments.levels or LEVELS[:-1]):
            sys.exit("\n".join(wasteful))
    elif arguments.levels:
        report_levels(corpus, arguments.levels)
    else:
        report(corpus)


if __name__ == "__main__":
    main()
