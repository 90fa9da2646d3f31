"""Logs and dumps in bulk beside tar with zstd, and what their next generation costs."""

import argparse
import os
import random
import shutil
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

from bench.processes import VLCAR, heading, line, memory_row, race, require, row, shell, size_row

_CLASSES = ("logs", "dumps")
# Hexadecimal digits, the "at" of stack traces and SQL's keywords keep their letters.
_EXCHANGED = b"ghijklmnopqrsuvwxyz"


def grow(source: Path, target: Path, size: int) -> None:
    """Repeat each file of a class, each time with letters exchanged, so that no copy is alike."""
    files = sorted(path for path in source.rglob("*") if path.is_file())
    copies = round(size / sum(path.stat().st_size for path in files))
    target.mkdir(parents=True)
    for path in files:
        content = path.read_bytes()
        with open(target / path.name, "wb") as file:
            for turn in range(copies):
                letters = bytes(random.Random(turn).sample(_EXCHANGED, len(_EXCHANGED)))
                file.write(content.translate(bytes.maketrans(_EXCHANGED, letters)))


def report_bulk(working: Path, megabytes: int, rounds: int) -> None:
    """Time `create` and `extract` on so many megabytes, half of each class."""
    for name in _CLASSES:
        grow(working / name, Path("both", name), megabytes * 500_000)
    heading()
    ours, peer, threaded_peer = race(
        rounds,
        f"rm -f a.vlcar; {VLCAR} create -q -j2 a.vlcar both",
        "rm -f a.tar.zst; tar -I 'zstd -3' -cf a.tar.zst both",
        "rm -f a.tar.zst; tar -I 'zstd -3 -T2' -cf a.tar.zst both",
    )
    row(f"Create {megabytes} MB, beside `zstd -3`", ours, peer)
    row("Beside `zstd -3 -T2`", ours, threaded_peer)
    row("Processor time", *(cost._replace(seconds=cost.processor) for cost in (ours, peer)))
    memory_row("Memory", ours)
    size_row("Bytes", os.path.getsize("a.vlcar"), os.path.getsize("a.tar.zst"))
    commands = "tar -I zstd -xf a.tar.zst -C back", f"{VLCAR} extract -q a.vlcar -C back"
    peer, ours = race(rounds, *commands, before="rm -rf back; mkdir back")
    row("Extract", ours, peer)
    shell(f"rm -rf back; {commands[1]}; diff -r both back/both")
    for name in "both", "back":
        shutil.rmtree(name)


def report_generations(working: Path) -> None:
    """Print what `add -u` appends for a changed file, beside zstd's patch from the old one."""
    log = (working / "logs/access.log").read_bytes()
    lines = (working / "dumps/proj.sql").read_bytes().splitlines(keepends=True)
    grow(working / "dumps", Path("large"), 100_000_000)
    large = Path("large/proj.sql").read_bytes()
    edited = large.splitlines(keepends=True)
    for number in random.Random(1).sample(range(len(edited)), len(edited) // 200):
        edited[number] = edited[number].replace(b",", b",7", 1)
    changes = {
        "A log grown by a tenth": (log[: len(log) * 10 // 11], log),
        "A dump with one new row in 200": (
            b"".join(row for number, row in enumerate(lines) if number % 200 != 199),
            b"".join(lines),
        ),
        f"A dump of {len(large) / 1e6:.0f} MB with one row in 200 edited": (
            large,
            b"".join(edited),
        ),
    }
    line("Change", "First generation", "Second", "`zstd --patch-from`")
    line("---", *["--:"] * 3)
    for change, (old, new) in changes.items():
        Path("old").write_bytes(old)
        shell(f"cp old file; rm -f b.vlcar; {VLCAR} create -q b.vlcar file")
        first = os.path.getsize("b.vlcar")
        Path("file").write_bytes(new)
        shell(f"{VLCAR} add -q -u b.vlcar file; zstd -qqf --patch-from=old file -o patch")
        sizes = first, os.path.getsize("b.vlcar") - first, os.path.getsize("patch")
        line(change, *(f"{size:,}" for size in sizes))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m bench.logs", description=__doc__)
    parser.add_argument("working", type=Path, help="the working corpus")
    parser.add_argument("--megabytes", type=int, default=500)
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()
    require("tar", "zstd", "diff")
    corpus = arguments.working.resolve()
    with TemporaryDirectory() as work, chdir(work):
        report_bulk(corpus, arguments.megabytes, arguments.rounds)
        print()
        report_generations(corpus)
