"""When sharing within one change pays at a quick level, by the kind of content."""

from typing import NamedTuple

from vlcar.recognise import kinds


class SharingTerms(NamedTuple):
    """What new content must have in common with the blocks of its own change to draw on them."""

    min_base_share: float
    """The share of a block's anchors that its base must cover."""
    max_decoded_per_byte: int
    """How much the writer decodes for each byte of the ranges that it hopes to share."""


_USUAL = SharingTerms(1 / 16, 128)
# Columns take no base, and make about half of what zstd does in four times its time to decode.
_COLUMNS = SharingTerms(1 / 2, 16)
_BY_KIND = {kinds.LOG.kind: _COLUMNS, kinds.DUMP.kind: _COLUMNS}


def terms_for(kind: str) -> SharingTerms:
    return _BY_KIND.get(kind, _USUAL)
