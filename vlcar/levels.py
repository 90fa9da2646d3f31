"""The settings of each compression level. `transforms.registry` says which use each transform.

docs/levels.md has the sizes that result, and docs/performance.md the times.
"""

from typing import Literal, NamedTuple

from vlcar.errors import UsageError

DEFAULT, MAX = 3, 10
Named = int | Literal["max"]
"""A level as a caller gives it."""

CHOOSE_BY_SAMPLE, TRY_LIKELY, TRY_ALL = range(3)
"""How a codec chooses among its variants: from a sample, by trying the likely ones, or all."""


class LzmaSearch(NamedTuple):
    """How LZMA looks for matches, in liblzma's terms."""

    optimal_parsing: bool
    binary_tree: bool
    """Whether the match finder is a binary tree and not a hash chain."""
    nice_length: int
    """A match of this length ends the search."""
    depth: int


class Level(NamedTuple):
    """One row of the table of levels."""

    block_mib: int
    batch: int
    """How many members may wait for their shared blocks to fill."""
    page_zstd: int
    """The zstd level for the pages of the index."""
    zstd: int
    """The zstd level for content."""
    lzma: LzmaSearch
    trials: int
    """CHOOSE_BY_SAMPLE, TRY_LIKELY or TRY_ALL."""
    lzma_trial_threshold: float
    """If not 0, `auto` searches among zstd, block sorting and LZMA. It runs LZMA if that makes
    less of a sample than this share of what block sorting does. LZMA takes about six times as
    long, so the lower levels want a clear gain from it."""
    reach_mib: int
    """The most content that reading one block makes a reader decode."""
    mixes: bool = False
    """Whether `auto` uses context mixing."""

    @property
    def searches(self) -> bool:
        """Whether `auto` compares several general codecs on each block."""
        return bool(self.lzma_trial_threshold)

    @property
    def is_hasty(self) -> bool:
        """Whether the strong methods cut corners, giving up a few percent for half their time."""
        return not self.lzma.optimal_parsing


_SAMPLE, _LIKELY, _ALL = CHOOSE_BY_SAMPLE, TRY_LIKELY, TRY_ALL

# fmt: off
LEVELS = {
    #       block  batch page zstd  lzma                              trials  lzma? reach mixes
    1:   Level(4,  16384, 3,  1,  LzmaSearch(False, False, 32, 1),  _SAMPLE, 0,    128),
    2:   Level(4,  16384, 3,  2,  LzmaSearch(False, False, 32, 2),  _SAMPLE, 0,    128),
    3:   Level(8,  16384, 3,  3,  LzmaSearch(False, False, 64, 3),  _SAMPLE, 0,    128),
    4:   Level(8,  65536, 9,  6,  LzmaSearch(False, False, 64, 4),  _LIKELY, 0,    128),
    5:   Level(16, 65536, 9,  9,  LzmaSearch(False, False, 128, 6), _LIKELY, 0,    128),
    6:   Level(16, 65536, 9,  11, LzmaSearch(False, False, 128, 8), _LIKELY, 0.97, 256),
    7:   Level(16, 65536, 9,  13, LzmaSearch(True, False, 32, 8),   _LIKELY, 0.95, 256),
    8:   Level(32, 65536, 17, 17, LzmaSearch(True, True, 32, 16),   _LIKELY, 0.96, 256),
    9:   Level(64, 65536, 17, 19, LzmaSearch(True, True, 128, 32),  _ALL,    0.99, 256),
    MAX: Level(32, 65536, 19, 19, LzmaSearch(True, True, 128, 32),  _ALL,    0.99, 256, True)
}
# fmt: on


def number(level: object) -> int:
    """Check a level as a caller gives it, and return its key in LEVELS."""
    if level is None:
        return DEFAULT
    if level == "max":
        return MAX
    if not isinstance(level, int) or not 1 <= level < MAX:
        raise UsageError("the level must be from 1 to 9, or 'max'")
    return level
