"""Choosing how to show a file, and reading as much of it as that takes."""

from typing import NamedTuple

from vlcar.browser.previews import kinds, pictures, text
from vlcar.member import Entry
from vlcar.reading.content import with_holes_as_zeros
from vlcar.reading.interface import FileRange, OpenArchive
from vlcar.support.events import Progress

_DUMP_SIZE, _DUMP_WIDTH = 512, 16
_MAX_UNNAMED_PICTURE = 16 << 20  # a larger binary file is not read only to see if it is a picture


class Preview(NamedTuple):
    """What a file's page shows."""

    form: str
    """empty, picture, converted, audio, video, table, text or binary."""
    dimensions: tuple[int, int] | None = None
    lines: text.TextPart | None = None
    table: text.TablePart | None = None
    dump: str = ""


def preview(
    archive: OpenArchive, entry: Entry, line: int, as_text: bool, progress: Progress
) -> Preview:
    """Return a file's preview. Text starts at `line`, and `as_text` prefers it to other forms."""
    if not entry.size:
        return Preview("empty")
    media = kinds.media_type(entry.name) or ""
    head = b"".join(
        with_holes_as_zeros(archive.stream(FileRange(entry, 0, min(entry.size, _DUMP_SIZE)), None))
    )
    if media.startswith(("audio/", "video/")) and not as_text:
        return Preview(media.partition("/")[0])
    if media == kinds.SVG and not as_text:
        return Preview("picture")
    opened = text.open_text(archive, entry)
    is_named_picture = kinds.is_picture(entry.name) and not as_text
    limit = pictures.MAX_PICTURE_SIZE if is_named_picture else _MAX_UNNAMED_PICTURE
    may_be_picture = (is_named_picture or not opened) and entry.size <= limit
    if may_be_picture and (dimensions := pictures.dimensions(archive, entry)):
        return Preview("picture" if media.startswith("image/") else "converted", dimensions)
    if not opened:
        return Preview("binary", dump=_hex_dump(head))
    if kinds.is_table(entry.name) and not as_text:
        if table := text.table_of(opened):
            return Preview("table", table=table)
        opened.seek(0)
    return Preview("text", lines=text.lines_from(opened, line, progress))


def _hex_dump(data: bytes) -> str:
    rows = []
    for offset in range(0, len(data), _DUMP_WIDTH):
        row = data[offset : offset + _DUMP_WIDTH]
        letters = "".join(chr(byte) if 32 <= byte < 127 else "." for byte in row)
        rows.append(f"{offset:04x}  {row.hex(' '):{3 * _DUMP_WIDTH}} {letters}")
    return "\n".join(rows)
