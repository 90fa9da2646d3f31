"""The section End, and with it whole streams."""

from xxhash import xxh3_64_intdigest

from spec.reader.bits import require
from spec.reader.blocks import read_block
from spec.reader.records import BLOCK, END, HEADER_SIZE, read_header, read_record


def read_streams(data: bytes) -> bytes:
    """Return the content of one stream, or of several in a row."""
    require(read_header(data).is_stream, "this is no stream")
    content, record = b"", read_record(data, HEADER_SIZE)
    while record.kind != END:
        require(record.kind == BLOCK or record.kind >= 128, "a record's kind is unknown here")
        if record.kind == BLOCK:
            content += read_block(record, None).content
        record = read_record(data, record.end)
    mark = len(content).to_bytes(8, "little") + xxh3_64_intdigest(content).to_bytes(8, "little")
    require(record.payload == mark, "the end mark does not match the content")
    return content + (read_streams(data[record.end :]) if record.end < len(data) else b"")
