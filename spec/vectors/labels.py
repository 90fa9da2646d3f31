"""Archives whose commits have times, labels and the other columns that only inform."""

from collections.abc import Iterator

from spec.vectors.forge import Forge, holding

_TIME, _LABEL, _REPLACED, _DIGEST = 128, 132, 133, 135


def valid() -> Iterator[tuple[str, bytes]]:
    yield "times-and-labels", labelled(Forge(2))
    yield "labels-that-are-no-text", _odd_values()


def invalid() -> Iterator[tuple[str, bytes]]:
    forge = Forge(2)
    forge.further = {_TIME: [1, 2]}
    yield "commit-time-with-two-values", forge.commit([])


def labelled(forge: Forge) -> bytes:
    """A label is repeated, the clock is set back, and one generation has neither."""
    for number, (seconds, label) in enumerate(
        ((1_700_000_000, "first"), (1_700_086_400, "čaj 🍵"), (0, ""), (900_000_000, "first"))
    ):
        content = b"version %d" % number
        page = forge.page([holding(b"hi", content)], [forge.block(content)])
        forge.further = {
            _TIME: [seconds * 10**9],
            _LABEL: [*label.encode()],
            _REPLACED: [1 + bool(number)],
            _DIGEST: [0x1234_5678_9ABC_DEF0 + number],
        }
        data = forge.commit([page], action=bool(number), written=1)
    return data


def _odd_values() -> bytes:
    """All that vlcar would not write: the last time, and columns of other lengths or of no text."""
    forge = Forge(2)
    page = forge.page([holding(b"hi", b"abc")], [forge.block(b"abc")])
    forge.further = {_TIME: [2**64 - 1], _LABEL: [0x141, 0xFF, 0, 0x1B], _REPLACED: [2**64 - 1]}
    forge.commit([page])
    forge.further = {_LABEL: [*b"1"], _REPLACED: [1, 1], _DIGEST: [1, 1]}
    return forge.commit([page])
