"""The audio codec, as in spec/codecs/audio.md."""

from collections.abc import Iterator
from typing import NamedTuple

from spec.reader.bits import Bits, require, unfold
from spec.reader.samples import Predictor, Run, Samples, decode, level, read_predictor

STRETCH, UNIT, GROUP = 16384, 256, 16


class Frame(NamedTuple):
    order: int
    cross: int
    predictor: Predictor


def read_frames(side: Bits, rows: int, channel: int) -> list[Frame]:
    """Return the frame of each unit."""
    frames: list[Frame] = []
    while len(frames) * UNIT < rows:
        units, order = side.gamma(), side.number(6)
        require((len(frames) + units - 1) * UNIT < rows, "a frame passes its stretch")
        require(order <= 32, "a frame's order is out of range")
        cross = side.bit() if channel else 0
        taps = 2 * order + 1 if cross else order
        frames += [Frame(order, cross, read_predictor(side, taps))] * units
    return frames


def read_residuals(samples: Samples, rows: int, bits: int, activity: int) -> tuple[list[int], int]:
    """Return the folded residuals and the new activity."""
    folded: list[int] = []
    while len(folded) < rows:
        size = min(GROUP, rows - len(folded))
        group = [u for _ in range(0, size, 2) for u in samples.pair(level(activity), bits)][:size]
        activity = (4 * activity + 3 * sum(group)) // 8
        folded += group
        if sum(group) == 0 and len(folded) < rows:
            zeros = GROUP * (samples.side.gamma() - 1)
            require(len(folded) + zeros < rows + GROUP, "too many groups of zeros")
            folded += [0] * zeros
    return folded[:rows], activity


def predict(frame: Frame, x: list[int], y: list[int]) -> int:
    i = len(x)
    taps = [y[i]] if frame.cross else []
    for lag in range(1, frame.order + 1):
        taps += [signal[i - lag] if lag <= i else 0 for signal in (x, y)[: 1 + frame.cross]]
    return frame.predictor.sum(taps) >> frame.predictor.shift


def read_run(samples: Samples, run: Run, activities: list[int]) -> bytes:
    require(run.width == 1 and run.depth <= 3 and not run.padding, "a run is out of range")
    unused = samples.side.gamma() - 1
    bits = 8 * run.depth - unused
    require(bits > 0, "all bits are unused")
    middle = 1 << bits - 1
    channels: list[list[int]] = [[] for _ in range(run.channels)]
    for start in range(0, run.rows, STRETCH):
        rows = min(STRETCH, run.rows - start)
        for c, x in enumerate(channels):
            frames = read_frames(samples.side, rows, c)
            folded, activities[c % 8] = read_residuals(samples, rows, bits, activities[c % 8])
            for i in range(rows):
                sample = predict(frames[i // UNIT], x, channels[c - 1]) + unfold(folded[i])
                x.append((sample + middle) % (2 * middle) - middle)
    rows_in_order = zip(*channels, strict=True)
    return b"".join(run.sample((x + middle) << unused) for row in rows_in_order for x in row)


def read_runs(samples: Samples, runs: list[Run]) -> Iterator[bytes]:
    activities = [256] * 8
    return (read_run(samples, run, activities) for run in runs)


def decode_audio(parameters: bytes, body: bytes, size: int) -> bytes:
    return decode(parameters, body, size, read_runs)
