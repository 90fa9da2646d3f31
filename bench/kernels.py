"""The huffman kernel on each CPU path, and `vlcar.encode` and `decode`, beside huff0 and memcpy.

huff0 is a program that times zstd's Huffman coder on one file and prints JSON. It is looked for in
VLCAR_HUFF0, and then at ../shared/peers/huff0 beside the checkout.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

import vlcar
from bench import fresh_streams
from vlcar.codec_choice.registry import block_size
from vlcar.codecs.codec import Codec, EncodeRequest
from vlcar.codecs.prefix.huffman import HUFFMAN
from vlcar.codecs.prefix.shannon_fano import SHANNON_FANO
from vlcar.kernels import _native

_CHECKOUT = Path(__file__).resolve().parent.parent
_FILES = ("text/dickens", "records/nci", "records/osdb", "program/ooffice", "scan/mr",
          "images/kodim01.bmp")  # fmt: skip
_RUNS = 9  # as many as huff0 makes
_PEER = "huff0"


class _Result(NamedTuple):
    """huff0's JSON has the same keys."""

    coded: int
    encode_mb_s: float
    decode_mb_s: float


class _Contender(NamedTuple):
    label: str
    work: str
    portable: str = "0"
    """The value of VLCAR_PORTABLE, which a process reads once."""


def report(corpus: Path, rounds: int = 3) -> None:
    """Print each contender's best speeds on one thread, and their ratios to huff0's."""
    peer = Path(os.environ.get("VLCAR_HUFF0") or _CHECKOUT.parent / "shared/peers/huff0")
    if not peer.is_file():
        print(f"The kernels are not measured: {peer} is missing. Set VLCAR_HUFF0 to its path.")
        return
    contenders = _contenders()
    commands: dict[str, list[str]] = {_PEER: [str(peer)]}
    for label, work, portable in contenders:
        python = ["env", f"VLCAR_PORTABLE={portable}", sys.executable]
        commands[label] = [*python, "-m", "bench.kernels", "--one", work]
    results: dict[str, list[_Result]] = {label: [] for label in commands}
    for name in _FILES:
        path = str(corpus.resolve() / name)
        # Taking turns spreads the machine's slow moments over all contenders.
        turns = [[_call([*command, path]) for command in commands.values()] for _ in range(rounds)]
        for label, *tries in zip(commands, *turns, strict=True):
            results[label].append(_Result(*map(max, zip(*tries, strict=True))))
    _print_speeds(results)
    print()
    _print_ratios(contenders, results)
    print()
    fresh_streams.report(corpus, peer, rounds)


def _contenders() -> list[_Contender]:
    paths = {4: "NEON", 3: "AVX-512", 1: "AVX2", 0: "portable"}
    found = [_Contender(f"kernel, {paths[_native.cpu]}", "kernel")]
    if _native.cpu == 3:
        found.append(_Contender("kernel, AVX2", "kernel", "avx2"))
    if _native.cpu:
        found.append(_Contender("kernel, portable", "kernel", "1"))
    found.append(_Contender("`shannon-fano`, in the serial layout", "serial"))
    found.append(_Contender("`vlcar.encode`, `vlcar.decode`", "stream"))
    if _native.cpu == 3:
        found.append(_Contender("The same with AVX2", "stream", "avx2"))
    return [*found, _Contender("`memcpy`", "copy")]


def _call(command: list[str]) -> _Result:
    figures = json.loads(subprocess.check_output(command, cwd=_CHECKOUT))
    return _Result(*(figures[key] for key in _Result._fields))


def _print_speeds(results: dict[str, list[_Result]]) -> None:
    _row("Encode / decode, MB/s", (f"`{Path(name).name}`" for name in _FILES))
    print("|---|" + "--:|" * len(_FILES))
    for label, row in results.items():
        _row(label, (f"{result.encode_mb_s:,.0f} / {result.decode_mb_s:,.0f}" for result in row))


def _print_ratios(contenders: list[_Contender], results: dict[str, list[_Result]]) -> None:
    _row("Over huff0", ["Encode", "Decode", "Worst decode", "Worst size"])
    print("|---|--:|--:|--:|--:|")
    for label, work, _ in contenders:
        pairs = zip(results[label], results[_PEER], strict=True)
        ratios = ([a / b for a, b in zip(*pair, strict=True)] for pair in pairs)
        sizes, encodes, decodes = zip(*ratios, strict=True)
        encode, decode = geometric_mean(encodes), geometric_mean(decodes)
        cells = [f"{ratio:.2f}×" for ratio in (encode, decode, min(decodes))]
        cells.append("" if work == "copy" else f"{max(sizes) - 1:+.2%}")
        _row(label, cells)


def _row(label: str, cells: Iterable[str]) -> None:
    print(f"| {label} | {' | '.join(cells)} |")


def _time_kernel(codec: Codec, data: bytes) -> _Result:
    """Code the blocks that an archive would have. Each result is dropped, as if written out."""
    step = block_size("huffman", EncodeRequest().level, "")
    blocks = [memoryview(data)[start : start + step] for start in range(0, len(data), step)]
    coded = [(*codec.encode(block, EncodeRequest()), len(block)) for block in blocks]
    _check(b"".join(codec.decode(*block) for block in coded), data)

    def encode() -> None:
        for block in blocks:
            codec.encode(block, EncodeRequest())

    def decode() -> None:
        for block in coded:
            codec.decode(*block)

    stored = sum(len(parameters) + len(body) for parameters, body, _ in coded)
    return _Result(stored, _speed(encode, len(data)), _speed(decode, len(data)))


def _time_stream(data: bytes) -> _Result:
    encode = partial(vlcar.encode, data, codec="huffman", threads=1)
    coded = encode()
    decode = partial(vlcar.decode, coded, threads=1)
    _check(decode(), data)
    return _Result(len(coded), _speed(encode, len(data)), _speed(decode, len(data)))


def _time_copy(data: bytes) -> _Result:
    target = memoryview(bytearray(data))
    speed = _speed(partial(target.__setitem__, slice(None), data), len(data))
    return _Result(len(data), speed, speed)


_WORK: dict[str, Callable[[bytes], _Result]] = {
    "kernel": partial(_time_kernel, HUFFMAN),
    "serial": partial(_time_kernel, SHANNON_FANO),
    "stream": _time_stream,
    "copy": _time_copy,
}


def _check(decoded: bytes, data: bytes) -> None:
    if decoded != data:
        raise SystemExit("the round trip differs")


def _speed(work: Callable[[], object], size: int) -> float:
    times = []
    for _ in range(_RUNS):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return size / min(times) / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.kernels", description=__doc__)
    parser.add_argument("corpus", type=Path, metavar="CORPUS")
    parser.add_argument("--rounds", type=int, default=3, help="turns for each (default: 3)")
    parser.add_argument("--one", choices=_WORK, help="time this on one file, and print JSON")
    arguments = parser.parse_args()
    if arguments.one:
        print(json.dumps(_WORK[arguments.one](arguments.corpus.read_bytes())._asdict()))
    else:
        report(arguments.corpus, max(1, arguments.rounds))


if __name__ == "__main__":
    main()
