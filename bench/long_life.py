"""A long life: a tree is backed up every night, and the archive is then compared with a new one.

Each night edits some files, adds a few and removes as many. It runs in a temporary folder, which
needs 5 GB for 100,000 files. TMPDIR says where.
"""

import argparse
import os
import random
import tempfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import chdir
from pathlib import Path
from statistics import mean

from bench.processes import VLCAR, Cost, heading, line, race, require, row, shell, size_row

_RESTIC = "RESTIC_PASSWORD=secret restic -q -r repository --cache-dir cache"
_ADD = f"{VLCAR} add -q -u --delete {{}} tree"
_FILES_PER_FOLDER = 100
_ROUNDS = 5


class ChangingTree:
    """A tree of small files, each a stretch of some text, in the folder `tree`."""

    def __init__(self, text: bytes, files: int) -> None:
        self._text = text
        self._chance = random.Random(1)
        self._folders = max(1, files // _FILES_PER_FOLDER)
        self._edits = max(min(10, files), files // 1000)
        self._made = 0
        self._paths = [self._new_file() for _ in range(files)]

    def live_one_day(self) -> Path:
        """Make one day's changes, and return a file that was edited."""
        chance = self._chance
        for _ in range(self._edits // 5):
            self._paths.pop(chance.randrange(len(self._paths))).unlink()
            self._paths.append(self._new_file())
        edited = chance.sample(self._paths, self._edits)
        for path in edited:
            data = path.read_bytes()
            at = chance.randrange(len(data))
            path.write_bytes(data[:at] + b"edit %d\n" % chance.getrandbits(40) + data[at:])
        return edited[0]

    def _new_file(self) -> Path:
        chance = self._chance
        self._made += 1
        path = Path(f"tree/{chance.randrange(self._folders)}/{self._made}.txt")
        path.parent.mkdir(parents=True, exist_ok=True)
        # Letters are exchanged, so that files from one stretch of the text are not alike.
        letters = b"etaoinshrdlu"
        exchange = bytes.maketrans(letters, bytes(chance.sample(letters, len(letters))))
        start = chance.randrange(len(self._text) - 5000)
        path.write_bytes(
            self._text[start : start + chance.randrange(500, 5000)].translate(exchange)
        )
        return path


def _repository_size() -> int:
    return sum(path.stat().st_size for path in Path("repository").rglob("*") if path.is_file())


def _live(text: Path, files: int, nights: int, samples: int) -> Path:
    """Back up every night, timed beside restic on some. Return a file of the last night.

    Restic also backs up the night before each of those, so that it too stores one day's changes.
    This leaves an aged and a fresh archive, and a tree that has changed for one more day.
    """
    tree = ChangingTree(text.read_bytes(), files)
    sampled = {nights - number * nights // samples for number in range(samples)}
    times: list[list[Cost]] = []
    our_sizes, their_sizes = [], []
    add, backup = _ADD.format("aged.vlcar"), f"{_RESTIC} backup tree"
    shell(f"{VLCAR} create -q aged.vlcar tree; {_RESTIC} init; {backup}")
    for night in range(1, nights + 1):
        edited = tree.live_one_day()
        size = os.path.getsize("aged.vlcar")
        if night in sampled:
            their_size = _repository_size()
            times.append(race(1, add, backup))
            their_sizes.append(_repository_size() - their_size)
        else:
            shell(f"{add}; {backup}" if night + 1 in sampled else add)
        our_sizes.append(os.path.getsize("aged.vlcar") - size)
        if night == nights // 2:
            shell("cp aged.vlcar halfway.vlcar")
    ours, theirs = (mean(cost.seconds for cost in costs) for costs in zip(*times, strict=True))
    row("A sampled night, on average; peer: restic", Cost(ours, 0), Cost(theirs, 0))
    size_row("A night's bytes; peer: restic", int(mean(our_sizes)), int(mean(their_sizes)))
    line("The most that any night adds", f"{max(our_sizes):,}", "", "")
    shell(f"{VLCAR} create -q fresh.vlcar tree; {VLCAR} diff aged.vlcar")
    tree.live_one_day()
    return edited


def _compare(work: str, command: str, before: str = "") -> None:
    """Print the time and memory of a command on the aged archive, and on the fresh one."""
    commands = (command.replace("{}", f"{name}.vlcar") for name in ("aged", "fresh"))
    aged, fresh = race(_ROUNDS, *commands, before=before)
    row(f"{work}; peer: a fresh archive", aged, fresh)
    ratio = f"{aged.megabytes / fresh.megabytes:.2f}"
    line("The memory for that", f"{aged.megabytes:.0f} MB", f"{fresh.megabytes:.0f} MB", ratio)


def _compare_with_halfway() -> None:
    """Print how `verify` and `compact` have grown since half of the nights, beside the archive."""
    names = "aged.vlcar", "halfway.vlcar"
    peer = "peer: after half of the nights"
    size_row(f"The archive; {peer}", *map(os.path.getsize, names))
    row(f"`verify`; {peer}", *race(1, *(f"{VLCAR} verify {name}" for name in names)))
    copies = "; ".join(f"cp {name} copy-{name}" for name in names)
    for compact in ("compact --keep 1", "compact --keep all"):
        commands = (f"{VLCAR} {compact} -q copy-{name}" for name in names)
        row(f"`{compact}`; {peer}", *race(1, *commands, before=copies))


def measure(text: Path, files: int, nights: int, samples: int) -> None:
    """Print the table for one tree."""
    print(f"\n{files:,} files, after {nights:,} nights:\n")
    heading()
    # A command's peak memory is never reported as below this process's, which must stay small.
    with ProcessPoolExecutor(1) as pool:
        edited = pool.submit(_live, text, files, nights, samples).result()
    _compare("`list -l`", f"{VLCAR} list -l {{}}")
    _compare("`cat` of a file that was just edited", f"{VLCAR} cat {{}} {edited}")
    _compare("`extract`", f"{VLCAR} extract -q {{}} -C out", before="rm -rf out")
    copies = "cp aged.vlcar copy-aged.vlcar; cp fresh.vlcar copy-fresh.vlcar; sync"
    _compare("`add -u --delete`", _ADD.format("copy-{}"), before=copies)
    _compare_with_halfway()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m bench.long_life", description=__doc__)
    parser.add_argument("classic", type=Path, help="the classic corpus")
    parser.add_argument(
        "--files", type=int, action="append", help="may be repeated (default: 1000 and 100000)"
    )
    parser.add_argument("--nights", type=int, default=1000)
    parser.add_argument("--samples", type=int, default=20, help="the nights that are timed")
    arguments = parser.parse_args()
    if arguments.nights < 2 or min(arguments.samples, *(arguments.files or [1])) < 1:
        parser.error("it takes at least two nights, one sample and one file")
    require("restic")
    dickens = arguments.classic.resolve() / "text/dickens"
    for count in arguments.files or (1000, 100_000):
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            measure(dickens, count, arguments.nights, arguments.samples)
