"""`vlcar.encode` and `vlcar.decode` with `huffman`, each in a process that has done nothing else.

Such a process has no freed memory to reuse, and so pays for page faults that a busy one does not.
`bench.kernels` prints this table, and names huff0.
"""

import json
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import vlcar

_FILES = ("text/dickens", "records/osdb", "scan/mr", "records/nci")
_SIZES = {"records/nci": (15_000_000, 20_000_000)}  # the starts that are taken of a longer file
_RUNS = 9  # as many as huff0 makes
_WAYS = ("encode", "decode")
_THREADS = {"One thread": 1, "Default threads": 0}


def report(corpus: Path, peer: Path, rounds: int) -> None:
    """Print speeds over huff0's, which are its best of nine runs into memory that it reuses."""
    ratios: dict[tuple[str, str, str], list[float]] = {}
    with tempfile.TemporaryDirectory() as folder:
        inputs = {way: Path(folder, way) for way in _WAYS}
        for name in _FILES:
            for size in _SIZES.get(name, [None]):
                data = (corpus / name).read_bytes()[:size]
                inputs["encode"].write_bytes(data)
                inputs["decode"].write_bytes(vlcar.encode(data, "huffman"))
                turns = [_take_turns(peer, inputs) for _ in range(rounds)]
                best = {key: max(turn[key] for turn in turns) for key in turns[0]}
                for (label, call, way), speed in best.items():
                    ratios.setdefault((label, call, way), []).append(speed / best["", "", way])
    print("| 10 to 20 MB in a fresh process, over huff0 | Encode | Worst | Decode | Worst |")
    print("|---|--:|--:|--:|--:|")
    for label in _THREADS:
        for call in "best of nine calls", "first call":
            both = (ratios[label, call, way] for way in _WAYS)
            cells = (f"{geometric_mean(row):.2f}× | {min(row):.2f}×" for row in both)
            print(f"| {label}, {call} | {' | '.join(cells)} |")


def _take_turns(peer: Path, inputs: dict[str, Path]) -> dict[tuple[str, str, str], float]:
    """Return MB/s by label, call and way. The peer has no label and no call."""
    theirs = json.loads(subprocess.check_output([peer, inputs["encode"]]))
    speeds = {("", "", way): theirs[f"{way}_mb_s"] for way in _WAYS}
    for label, threads in _THREADS.items():
        for way, path in inputs.items():
            command = [sys.executable, "-P", __file__, way, str(path), str(threads)]
            calls = json.loads(subprocess.check_output(command))
            speeds[label, "best of nine calls", way] = max(calls)
            speeds[label, "first call", way] = calls[0]
    return speeds


def _time_calls(way: str, path: Path, threads: int | None) -> list[float]:
    """Return the MB/s of each call. A tiny stream goes first, so that imports do not count."""
    vlcar.decode(vlcar.encode(bytes(range(99)) * 9, "huffman"))
    data = path.read_bytes()
    work = partial(vlcar.encode, codec="huffman") if way == "encode" else vlcar.decode
    speeds = []
    for _ in range(_RUNS):
        start = time.perf_counter()
        size = len(work(data, threads=threads))
        speeds.append(
            (len(data) if way == "encode" else size) / (time.perf_counter() - start) / 1e6
        )
    return speeds


if __name__ == "__main__":
    print(json.dumps(_time_calls(sys.argv[1], Path(sys.argv[2]), int(sys.argv[3]) or None)))
