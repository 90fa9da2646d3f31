"""Finds shared content by anchors and their fingerprints. `similarity.h` describes the method.

Arrays are bytes that hold 32-bit numbers in the machine's order.
"""

from vlcar.support.buffer import Buffer

def anchors(data: Buffer, /) -> tuple[bytes, bytes]:
    """Return the anchors' positions followed by their fingerprints, and a sample of those."""

def search(wanted: bytes, known: bytearray, /) -> bytes:
    """Return for each wanted fingerprint its last index among the known ones, or 2**32 - 1."""

def runs(new: bytes, old: bytes, /) -> tuple[bytes, bytes]:
    """Return three numbers for each run that the anchors share, and a byte for each new anchor."""

def covering(new: bytes, runs: Buffer, wanted: bytes, /) -> Buffer:
    """Return the start and stop in the old buffer of each run that has a `wanted` new anchor."""

def common(a: Buffer, b: Buffer, at_end: bool, /) -> int:
    """Return how many bytes the two share at their starts, or at their ends."""
