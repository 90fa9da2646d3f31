"""Archives with a generation that went on from an interrupted write, as column 134 says."""

from collections.abc import Iterator

from spec.vectors.forge import Forge, holding

_RESUMED_AT = 134
_SHARED, _ABANDONED, _OWN = b"stored before the kill", b"was never committed", b"stored after it"


def valid() -> Iterator[tuple[str, bytes]]:
    yield "resumed-first-generation", _resumed(Forge(2))
    yield "resumed-later-generation", _resumed(_with_a_generation())
    yield "resumed-at-beyond-the-commit", _resumed(_with_a_generation(), [1 << 40])
    yield "resumed-at-with-two-values", _resumed(_with_a_generation(), [30, 40])


def invalid() -> Iterator[tuple[str, bytes]]:
    yield "resumed-write-keeps-its-torn-record", _resumed(_with_a_generation(), is_torn=True)


def _with_a_generation() -> Forge:
    forge = Forge(2)
    forge.commit([forge.page([holding(b"old", b"old")], [forge.block(b"old")])])
    return forge


def _resumed(forge: Forge, column: list[int] | None = None, is_torn: bool = False) -> bytes:
    """Add a generation that uses one block of an interrupted write, and none of its pages."""
    shared, abandoned = forge.block(_SHARED), forge.block(_ABANDONED)
    forge.page([holding(b"a", _SHARED), holding(b"gone", _ABANDONED, 2)], [shared, abandoned])
    if is_torn:
        forge.block(_OWN)
        del forge.data[-5:]
    resumed_at = len(forge.data)
    page = forge.page([holding(b"a", _SHARED), holding(b"b", _OWN, 2)], [shared, forge.block(_OWN)])
    forge.further = {_RESUMED_AT: column or [resumed_at]}
    return forge.commit([page])
