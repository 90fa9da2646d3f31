"""What the image and audio codecs share, as in spec/codecs/samples.md."""

import struct
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from spec.reader.bits import Bits, Code, read_table, require, unfold
from spec.reader.zstd import decode_zstd

H = (2, 2, 3, 3, 4, 4, 5, 5, 7, 7, 7, 7, 7, 7, 7, 7)
FIRST_CODE = Code({16 * a + b: H[a] + H[b] for a in range(16) for b in range(16)})


class Run(NamedTuple):
    gap: int
    rows: int
    width: int
    channels: int
    form: int
    padding: int

    @property
    def depth(self) -> int:
        return self.form & ~12

    @property
    def size(self) -> int:
        return self.rows * (self.width * self.channels * self.depth + self.padding)

    def sample(self, value: int) -> bytes:
        if self.form & 8:
            value ^= 1 << 8 * self.depth - 1
        return value.to_bytes(self.depth, "big" if self.form & 4 else "little")


class Predictor(NamedTuple):
    shift: int
    weights: list[int]

    def sum(self, taps: Iterable[int]) -> int:
        return (1 << self.shift) // 2 + sum(w * t for w, t in zip(self.weights, taps, strict=True))


def read_predictor(side: Bits, taps: int) -> Predictor:
    shift, scale = side.number(5), side.number(4)
    require(shift <= 16, "a predictor's shift is out of range")
    folded = [(side.gamma() - 1) << scale | side.number(scale) for _ in range(taps)]
    require(all(number < 1 << 24 for number in folded), "a weight is out of range")
    return Predictor(shift, [unfold(number) for number in folded])


def level(activity: int) -> int:
    d = (activity + 2).bit_length() - 2
    return 2 * d + ((activity + 2) >> d) % 2


class Samples:
    """The coded samples: chunks of pairs, and the side stream."""

    def __init__(self, coded: bytes) -> None:
        offset = int.from_bytes(coded[:4], "little")
        require(4 <= offset <= len(coded), "the side stream's offset is out of range")
        self.chunks, self.side = Bits(coded[4:offset]), Bits(coded[offset:])
        self.codes = [FIRST_CODE] * 256
        self.streams: list[Bits] = []
        self.pairs = self.taken = 0

    def pair(self, context: int, bits: int) -> list[int]:
        if self.taken == self.pairs:
            self._next_chunk()
        stream = self.streams[self.taken % 4]
        self.taken += 1
        low = min(max(context % 64 // 2 - 4, 0), 20)
        folded = []
        for high in divmod(self.codes[context].read(stream), 16):
            if high == 15:
                high += 4 * (self.side.gamma() - 1) + self.side.number(2)
            folded.append((high << low | stream.number(low)) % (1 << bits))
        return folded

    def finish(self) -> None:
        require(self.taken == self.pairs, "pairs are left over")
        for stream in (*self.streams, self.chunks, self.side):
            stream.finish()

    def _next_chunk(self) -> None:
        for stream in self.streams:
            stream.finish()
        self.pairs, *sizes = (int.from_bytes(self._bytes(3), "little") for _ in range(5))
        self.taken = 0
        require(self.pairs, "a chunk has no pairs")
        context = -1
        while (context := context + self.chunks.gamma()) < 256:
            if back := self.chunks.gamma() - 1:
                require(back <= context, "a table is taken from below context 0")
                self.codes[context] = self.codes[context - back]
            else:
                lengths = read_table(self.chunks, 256, 15)
                require(lengths, "a table is empty")
                self.codes[context] = Code(lengths)
        require(context == 256, "a table change passes the last context")
        require(self.chunks.number(-self.chunks.position % 8) == 0, "the padding is not zero")
        self.streams = [Bits(self._bytes(size)) for size in sizes]

    def _bytes(self, count: int) -> bytes:
        return bytes(self.chunks.number(8) for _ in range(count))


def decode(
    parameters: bytes,
    body: bytes,
    size: int,
    read_runs: Callable[[Samples, list[Run]], Iterator[bytes]],
) -> bytes:
    require(len(parameters) == 12, "the parameters are not 12 bytes")
    count, rest_size, frame = struct.unpack("<III", parameters)
    require(16 * count + rest_size <= size, "the list and the rest exceed the data")
    require(frame <= len(body), "the frame passes the body")
    plain = decode_zstd(b"", body[:frame], 16 * count + rest_size)
    runs = [Run(*fields) for fields in struct.iter_unpack("<IIIHBB", plain[: 16 * count])]
    rest = plain[16 * count :]
    require(
        all(run.rows and run.width and run.channels and run.depth for run in runs), "no samples"
    )
    require(sum(run.size for run in runs) + rest_size == size, "the sizes do not add up")
    require(sum(run.gap for run in runs) <= rest_size, "a run passes the end of the data")
    if not runs:
        require(frame == len(body), "bytes follow the frame")
        return rest
    samples = Samples(body[frame:])
    data, at = bytearray(), 0
    for run, rows in zip(runs, read_runs(samples, runs), strict=True):
        data += rest[at : at + run.gap] + rows
        at += run.gap
    samples.finish()
    return bytes(data + rest[at:])
