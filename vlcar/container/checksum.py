"""A member's checksum."""

from xxhash import xxh3_64

from vlcar.member import Chunk

DENSE_LIMIT = 1 << 30
"""Up to this size holes count as zeros. In a larger member they are left out, to save hours."""

_STEP = 1 << 18


class Checksum:
    def __init__(self) -> None:
        self.size = 0
        self._data = xxh3_64()
        self._dense: xxh3_64 | None = None  # parts from `_data` at the first hole

    def update(self, chunk: Chunk) -> None:
        self.size += chunk if isinstance(chunk, int) else len(chunk)
        if self.size > DENSE_LIMIT:
            self._dense = None
        elif isinstance(chunk, int):
            self._dense = self._dense or self._data.copy()
            zeros = memoryview(bytes(min(chunk, _STEP)))
            for left in range(chunk, 0, -_STEP):
                self._dense.update(zeros[:left])
        elif self._dense:
            self._dense.update(chunk)
        if not isinstance(chunk, int):
            self._data.update(chunk)

    @property
    def value(self) -> int:
        return (self._dense or self._data).intdigest()
