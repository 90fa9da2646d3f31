"""Samples the input, to tell afterwards whether a higher level would shrink much of it.

The sample is systematic: it has the start of each file that lies at a multiple of some stride, so a
file counts by its size. Nothing is examined unless the answer is asked for.
"""

from bisect import bisect_right
from itertools import accumulate

_MAX_SAMPLES = 128
_HEAD_SIZE = 24 << 10
_MIN_SHARE = 0.25  # of the input, which must be likely to shrink
_ENOUGH = 0.8  # of all that would shrink, which the level that is suggested must reach


class InputSurvey:
    """Keeps the heads of at most 128 files, however much input there is."""

    def __init__(self) -> None:
        self._samples: list[tuple[bytes, int]] = []
        self._stride = 1
        self._total = 0

    def note(self, head: bytes, size: int) -> None:
        """Count a file of `size` bytes that starts with `head`."""
        if self._advance(size):
            missing = -(-self._total // self._stride) - len(self._samples)
            self._samples += [(head[:_HEAD_SIZE], size)] * missing

    def note_all(self, files: list[bytes], sizes: list[int]) -> None:
        """Do as `note` does for each of some whole files."""
        start = self._total
        if self._advance(sum(sizes)):
            ends = list(accumulate(sizes))
            for position in range(len(self._samples) * self._stride, self._total, self._stride):
                file = files[bisect_right(ends, position - start)]
                self._samples.append((file[:_HEAD_SIZE], len(file)))

    def suggest_level(self, level: int) -> int | None:
        """Return the level that would recompress much of what `level` did not, if there is one."""
        from vlcar.transforms.outlook import first_level

        needed = {sample: first_level(*sample) or 0 for sample in set(self._samples)}
        higher = sorted(needed[sample] for sample in self._samples if needed[sample] > level)
        if not higher or len(higher) < _MIN_SHARE * len(self._samples):
            return None
        return higher[int(_ENOUGH * (len(higher) - 1))]

    def _advance(self, size: int) -> bool:
        """Add to the total, thin the samples if they would be too many, and say if one is due."""
        self._total += size
        while self._total > _MAX_SAMPLES * self._stride:
            self._stride *= 2
            del self._samples[1::2]
        return len(self._samples) * self._stride < self._total
