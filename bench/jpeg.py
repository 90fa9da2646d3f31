"""The two JPEG models beside Lepton, on one core, for every JPEG file in a folder.

Lepton comes from the package lepton_jpeg_python, and is left out if that is not installed.
"""

import argparse
import lzma
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TypeVar

from vlcar.transforms import jpeg

_Result = TypeVar("_Result")
_PEER = "lepton_jpeg_python"
_MODELS = {"The quick model": True, "The thorough model": False}


def report(folder: Path, rounds: int) -> None:
    """Print sizes and speeds. All take turns file by file, so they meet the same load."""
    paths = sorted(path for path in folder.rglob("*") if path.suffix.lower() in (".jpg", ".jpeg"))
    if not paths:
        raise SystemExit(f"{folder} has no JPEG file")
    sums: dict[str, Counter[str]] = {name: Counter() for name in (*_MODELS, "Lepton")}
    rests, size = {name: bytearray() for name in _MODELS}, 0
    for data in map(Path.read_bytes, paths):
        size += len(data)
        for name, quick in _MODELS.items():
            rests[name] += _measure_transform(data, quick, rounds, sums[name])
        if find_spec(_PEER):
            _measure_lepton(data, rounds, sums["Lepton"])
    for name, rest in rests.items():
        sums[name]["bytes"] += len(lzma.compress(rest))

    print(f"{len(paths)} files, {size:,} bytes. Headers and all that is not taken go through xz.\n")
    print("| Method | Bytes | Declined | Pack, MB/s | Pack and check, MB/s | Unpack, MB/s |")
    print("|---|--:|--:|--:|--:|--:|")
    for name, row in sums.items():
        if row:
            times = row["pack"], row["pack"] + row["unpack"], row["unpack"]
            speeds = " | ".join(f"{1000 * size / ns:.1f}" if ns else "" for ns in times)
            print(f"| {name} | {row['bytes']:,} | {row['declined']} | {speeds} |")


def _timed(work: Callable[[], _Result], rounds: int, sums: Counter[str], key: str) -> _Result:
    """Add the processor time of the best round to `sums`, in nanoseconds."""
    times = []
    for _ in range(rounds):
        start = time.process_time_ns()
        result = work()
        times.append(time.process_time_ns() - start)
    sums[key] += min(times)
    return result


def _measure_transform(data: bytes, quick: bool, rounds: int, sums: Counter[str]) -> bytes:
    """Return what is left for an ordinary codec."""
    packed = _timed(partial(jpeg.pack, data, quick), rounds, sums, "pack")
    if packed is None:
        sums["declined"] += 1
        return data
    if _timed(partial(jpeg.unpack, *packed), rounds, sums, "unpack") != data[: packed.used]:
        raise SystemExit("the transform did not return its input")
    sums["bytes"] += len(packed.coded)
    return packed.header + data[packed.used :]


def _measure_lepton(data: bytes, rounds: int, sums: Counter[str]) -> None:
    """A file that Lepton refuses or changes counts with its own size."""
    lepton = import_module(_PEER)
    try:
        coded = _timed(partial(lepton.compress_bytes, data), rounds, sums, "pack")
        exact = _timed(partial(lepton.decompress_bytes, coded), rounds, sums, "unpack") == data
    except RuntimeError:
        exact = False
    sums["declined"] += not exact
    sums["bytes"] += len(coded if exact else data)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m bench.jpeg", description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rounds", type=int, default=3, help="the best counts (default: 3)")
    arguments = parser.parse_args()
    report(arguments.folder, arguments.rounds)
