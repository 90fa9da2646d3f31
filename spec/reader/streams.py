"""The section End, and with it whole streams."""

from xxhash import xxh3_64_intdigest

from spec.reader.bits import require
from spec.reader.blocks import read_block
from spec.reader.encryption import NO_SECRET, Records, Secret
from spec.reader.records import BLOCK, END, HEADER_SIZE


def read_streams(data: bytes, secret: Secret = NO_SECRET) -> bytes:
    """Return the content of one stream, or of several in a row."""
    records = Records(data, secret)
    require(records.header.is_stream, "this is no stream")
    content, record = b"", records.read(HEADER_SIZE)
    if records.header.is_encrypted:
        record = records.read(record.end)
    while record.kind != END:
        require(record.kind == BLOCK or record.kind >= 128, "a record's kind is unknown here")
        if record.kind == BLOCK:
            content += read_block(record, None).content
        record = records.read(record.end)
    mark = len(content).to_bytes(8, "little") + xxh3_64_intdigest(content).to_bytes(8, "little")
    require(record.payload == mark, "the end mark does not match the content")
    require(record.end == len(data) or not records.header.is_encrypted, "it must stand alone")
    return content + (read_streams(data[record.end :]) if record.end < len(data) else b"")
