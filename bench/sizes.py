"""Whole archives of each class of data beside the peers, and what each level costs."""

import argparse
import os
import shlex
from collections.abc import Iterable
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

from bench.processes import VLCAR, Cost, line, require, shell

LEVELS = (*"123456789", "max")
_PEERS = {
    "tar, `zstd -3`": "tar -I 'zstd -3' --sort=name -cf {out} {name}",
    "`7zz -mx9`": "7zz a -mx9 -t7z {out} {name}",
}
_COLUMNS = (("3", 0), ("9", 1), ("max", 1))  # each level, and its peer


def report(corpus: Path, levels: Iterable[str] = ("3", "9", "max")) -> None:
    """Print the size of each folder in `corpus`, and the processor time of each column."""
    require("tar", "zstd", "7zz")
    columns = [(level, peer) for level, peer in _COLUMNS if level in levels]
    commands = [*_PEERS.values(), *(_create(level) for level, _ in columns)]
    line("Class", *_PEERS, *(f"`{_flag(level)}` | Ratio" for level, _ in columns))
    line("---", *["--:"] * (len(_PEERS) + 2 * len(columns)))
    rows, times = [], {}
    for folder in sorted(path for path in corpus.iterdir() if path.is_dir()):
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
    line("Level", "Bytes", "Create, s", "Extract, s", "Create, MB", "Extract, MB")
    line("---", *["--:"] * 5)
    for level in levels:
        ours = level != "7z"
        with TemporaryDirectory() as work:
            out, back = shlex.quote(f"{work}/a.bin"), shlex.quote(f"{work}/back")
            with chdir(corpus.parent):
                command = _create(level) if ours else _PEERS["`7zz -mx9`"]
                create = shell(command.format(out=out, name=shlex.quote(corpus.name)))
                extract = shell(
                    f"{VLCAR} extract {out} -C {back}" if ours else f"7zz x -o{back} {out}"
                )
                shell(f"diff -r {shlex.quote(corpus.name)} {back}/{shlex.quote(corpus.name)}")
            line(
                f"`{_flag(level)}`" if ours else "`7zz -mx9`",
                f"{os.path.getsize(f'{work}/a.bin'):,}",
                *(f"{cost.seconds:.2f}" for cost in (create, extract)),
                *(f"{cost.megabytes:.0f}" for cost in (create, extract)),
            )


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


def _print_sizes(name: str, sizes: list[int], columns: list[tuple[str, int]]) -> None:
    ours = zip(sizes[len(_PEERS) :], columns, strict=True)
    cells = (f"{size:,} | {size / sizes[peer]:.3f}" for size, (_, peer) in ours)
    line(name, *(f"{size:,}" for size in sizes[: len(_PEERS)]), *cells)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m bench.sizes", description=__doc__)
    parser.add_argument("corpus", type=Path, help="a folder with one folder for each class")
    parser.add_argument(
        "--levels", nargs="+", choices=[*LEVELS, "7z"],
        help="instead, time these levels on the whole corpus",
    )  # fmt: skip
    arguments = parser.parse_args()
    if arguments.levels:
        report_levels(arguments.corpus.resolve(), arguments.levels)
    else:
        report(arguments.corpus.resolve())
