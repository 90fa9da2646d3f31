"""The types in which bytes are handed about."""

from collections.abc import Callable

Buffer = bytes | bytearray | memoryview

ReadAt = Callable[[int, int], Buffer]
"""Returns a file's bytes from an offset, up to a length; fewer, or none, where it cannot."""
