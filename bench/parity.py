"""Making parity and repairing with it, at 5%, beside par2, in processor time on one thread."""

import argparse
import os
import random
import resource
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO

from xxhash import xxh3_64

from bench.processes import heading, line, require
from vlcar.container import parity
from vlcar.container.header import Header
from vlcar.container.layouts import BLOCK, COMMIT
from vlcar.container.records import HEAD_SIZE, build_record

_PERCENT = 5
_MIB = 1 << 20


def report(folder: Path, size: int, peer: bool) -> None:
    """The file is records of noise, as a well-coded archive is."""
    ours, theirs, out = folder / "ours", folder / "theirs", folder / "out"
    _write_records(ours, size)
    plain, floor = ours.stat().st_size, _peak_megabytes()
    par2 = None
    if peer:
        shutil.copyfile(ours, theirs)
        par2 = _par2("create", f"-r{_PERCENT}", theirs)
    heading()
    _row("Making parity", _seconds(partial(_protect, ours)), par2)
    more = (ours.stat().st_size / plain - 1) * 100
    line("Size", f"{more:.2f}% more | | | ≤ 5.6%", more <= 5.6)
    digests = _digest(ours), _digest(theirs) if peer else None
    for work, damage in (("a burst of 4.5%", _burst), ("shifted bytes", _shift)):
        damage(ours)
        seconds = _seconds(partial(_repair, ours, out))
        out.replace(ours)
        if peer:
            damage(theirs)
            par2 = _par2("repair", f"{theirs}.par2")
        if (_digest(ours), _digest(theirs) if peer else None) != digests:
            raise SystemExit(f"{work}: a repair gave other bytes")
        _row(f"Repairing {work}", seconds, par2)
    grown = _peak_megabytes() - floor
    line("Memory", f"{grown:.0f} MB more | | | ≤ 200 MB", grown <= 200)


def _write_records(path: Path, size: int) -> None:
    chance = random.Random(1)
    with path.open("wb") as file:
        file.write(bytes(Header(2)))
        for at in range(0, size, _MIB):
            file.write(build_record(file.tell(), BLOCK, chance.randbytes(min(_MIB, size - at))))


def _protect(path: Path) -> None:
    with path.open("r+b") as file:
        end, payload = file.seek(0, os.SEEK_END), bytes(100)
        maker = parity.Maker(_PERCENT, 0, partial(_read, file), path.parent)
        commit = build_record(maker.commit_offset(end, HEAD_SIZE + len(payload)), COMMIT, payload)
        file.writelines(maker.finish(end, commit))
        file.write(commit)


def _repair(path: Path, out: Path) -> None:
    with path.open("rb") as file, out.open("wb") as target:
        parity.repair(partial(_read, file), path.stat().st_size, target.write, path.parent)


def _read(file: IO[bytes], offset: int, length: int) -> bytes:
    return os.pread(file.fileno(), length, offset)


def _burst(path: Path) -> None:
    size = path.stat().st_size
    with path.open("r+b") as file:
        file.seek(size // 3)
        for left in range(size * 45 // 1000, 0, -_MIB):
            file.write(bytes(min(left, _MIB)))


def _shift(path: Path) -> None:
    """Insert 1,000 bytes at a quarter of the file, and remove 3,000 at three quarters."""
    size, shifted = path.stat().st_size, path.with_suffix(".shifted")
    with path.open("rb") as file, shifted.open("wb") as target:
        for stop, inserted, removed in ((size // 4, 1000, 0), (size * 3 // 4, 0, 3000)):
            while piece := file.read(min(_MIB, stop - file.tell())):
                target.write(piece)
            target.write(bytes(inserted))
            file.read(removed)
        shutil.copyfileobj(file, target)
    shifted.replace(path)


def _digest(path: Path) -> int:
    state = xxh3_64()
    with path.open("rb") as file:
        while piece := file.read(_MIB):
            state.update(piece)
    return state.intdigest()


def _seconds(work: Callable[[], None]) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began


def _par2(command: str, *arguments: str | Path) -> float:
    began = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run(["par2", command, "-qq", "-t1", *arguments], check=True, capture_output=True)
    return float(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - began)


def _peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6


def _row(work: str, ours: float, peer: float | None) -> None:
    if peer is None:
        print(f"| {work} | {ours:.3g} s | | | | |", flush=True)
    else:
        line(work, f"{ours:.3g} s | {peer:.3g} s | {ours / peer:.3f}× | ≤ 0.1×", ours <= peer / 10)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m bench.parity", description=__doc__)
    parser.add_argument("corpus", nargs="?", help="not needed, as parity is blind to content")
    parser.add_argument("--megabytes", type=int, default=34, help="the file's size (default: 34)")
    parser.add_argument("--alone", action="store_true", help="without par2")
    arguments = parser.parse_args()
    if not arguments.alone:
        require("par2")
    with tempfile.TemporaryDirectory() as scratch:
        report(Path(scratch), arguments.megabytes * 10**6, not arguments.alone)
