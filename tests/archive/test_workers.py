import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from vlcar.archive import workers
from vlcar.archive.builder import Settings
from vlcar.archive.content import in_even_order
from vlcar.member import FILE, Entry, Place


@pytest.mark.parametrize(
    ("settings", "threads"),
    [(Settings(), 64), (Settings(level=9), 4), (Settings(level=9, threads=20), 20)],
)
def test_default_threads_fit_in_memory(monkeypatch, settings, threads):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64))
    monkeypatch.setattr(workers, "_memory", lambda: 8 << 30)
    assert settings.coding_threads == threads


def filling(counts):
    """Return entries that fill one block of 1,000 bytes for each count."""
    return [
        Entry(b"%d/%d" % (block, n), FILE, size=1000 // count, extents=((Place(block), 0, 1),))
        for block, count in enumerate(counts, 1)
        for n in range(count)
    ]


def test_crowded_blocks_are_spread_among_the_others():
    ordered = in_even_order(filling([1, 1, 1, 1, 100, 100]))
    assert list(dict.fromkeys(entry.name[:1] for entry in ordered)) == b"5 1 2 6 3 4".split()


@given(st.lists(st.integers(1, 30)))
def test_even_order_loses_nothing_and_visits_each_block_once(counts):
    ordered = in_even_order(entries := filling(counts))
    assert sorted(entry.name for entry in ordered) == sorted(entry.name for entry in entries)
    blocks = [entry.extents[0][0].offset for entry in ordered]
    assert sum(a != b for a, b in zip(blocks, [0, *blocks], strict=False)) == len(counts)
