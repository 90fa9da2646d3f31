"""Small files of each kind that the transforms decompose, made with Python's own modules."""

import base64
import gzip
import io
import random
import struct
import tarfile
import zipfile
import zlib

from spec.reader.pixels import filtered
from spec.reader.recipe import encipher_font


def prose(size: int, seed: int = 1) -> bytes:
    """Return compressible text of made-up words."""
    rng = random.Random(seed)
    words = ["".join(rng.choices("etaoinshrdlu", k=rng.randint(1, 7))) for _ in range(90)]
    return " ".join(rng.choices(words, range(90, 0, -1), k=size // 2)).encode()[:size]


def scanlines(width: int, height: int, step: int, seed: int = 1) -> bytes:
    """Return a plain margin, a repeated pattern and a noisy slope, under every filter."""
    rng = random.Random(seed)
    tile = rng.randbytes(35)
    lines = b""
    above = bytes(width * step)
    for y in range(height):
        bands = (
            lambda i: 200,
            lambda i, y=y: tile[i % 7 + y % 5 * 7],
            lambda i, y=y: (3 * y + i // step * 2 + rng.randrange(5)) % 256,
        )
        row = bytes(bands[min(2, i * 4 // len(above))](i) for i in range(len(above)))
        number = rng.randrange(5)
        lines += bytes([number]) + filtered(number, row, above, step)
        above = row
    return lines


def chunk(chunk_type: bytes, data: bytes) -> bytes:
    body = chunk_type + data
    return struct.pack(">I", len(data)) + body + struct.pack(">I", zlib.crc32(body))


def png(width: int = 40, height: int = 30, chunk_size: int = 8192, extra: bytes = b"") -> bytes:
    compressor = zlib.compressobj(9, strategy=zlib.Z_FILTERED)
    stream = compressor.compress(scanlines(width, height, 3)) + compressor.flush()
    header = chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, 8, 2, 0, 0, 0))
    starts = range(0, len(stream), chunk_size)
    pixels = b"".join(chunk(b"IDAT", stream[at : at + chunk_size]) for at in starts)
    return b"\x89PNG\r\n\x1a\n" + header + extra + pixels + chunk(b"IEND", b"")


def jpeg(side: int = 128) -> bytes:
    """Return a grey picture of stripes: each block has the same four coefficients."""

    def segment(marker: int, data: bytes) -> bytes:
        return struct.pack(">BBH", 0xFF, marker, len(data) + 2) + data

    return b"".join(
        (
            b"\xff\xd8",
            segment(0xDB, b"\0" + b"\x10" * 64),
            segment(0xC0, struct.pack(">BHHB", 8, side, side, 1) + b"\x01\x11\0"),
            segment(0xC4, b"\0\0\x01" + bytes(14) + b"\0"),  # DC: 00 is no change
            segment(0xC4, b"\x10\0\x02" + bytes(14) + b"\0\x01"),  # AC: 00 ends, 01 is 1 or -1
            segment(0xDA, b"\x01\x01\0\0\x3f\0"),
            0b00_011_010_011_011_00.to_bytes(2, "big") * (side // 8) ** 2,
            b"\xff\xd9",
        )
    )


def font() -> bytes:
    """Return a Type 1 font with an encrypted private section."""
    glyphs = b"".join(b"/g%d 40 RD %s ND\n" % (n, prose(40, n)) for n in range(4))
    private = encipher_font(b"\xd9\xd6\x6f\x63 dup /Private\n" + glyphs)
    return b"%!PS-AdobeFont-1.0\ncurrentfile eexec\n" + private + b"0" * 64 + b"\ncleartomark\n"


def pdf(*streams: bytes) -> bytes:
    """Return a PDF of these streams, in which every /Length is wrong."""
    objects = (
        b"%d 0 obj <</Length 7>>\nstream\r\n%s\nendstream\n" % row for row in enumerate(streams)
    )
    return b"%PDF-1.5\n" + b"".join(objects) + b"%%EOF\n"


def gzipped(data: bytes, level: int = 6) -> bytes:
    return gzip.compress(data, level, mtime=0)


class _Pipe(io.BytesIO):
    """A buffer that `zipfile` takes to be unseekable."""

    def tell(self) -> int:
        raise OSError


def zipped(
    *files: bytes, method: int = zipfile.ZIP_DEFLATED, piped: bool = False, zip64: bool = False
) -> bytes:
    """Return a zip of these files. With `piped`, its entries have data descriptors."""
    out = _Pipe() if piped else io.BytesIO()
    with zipfile.ZipFile(out, "w") as archive:
        for number, data in enumerate(files):
            info = zipfile.ZipInfo(f"folder/file-{number}")
            info.compress_type = method
            with archive.open(info, "w", force_zip64=zip64) as entry:
                entry.write(data)
    return out.getvalue()


def tarred(*files: bytes) -> bytes:
    blocks = b""
    for number, data in enumerate(files):
        info = tarfile.TarInfo(f"file-{number}")
        info.size = len(data)
        blocks += info.tobuf() + data + bytes(-len(data) % 512)
    return blocks + bytes(1024)


def folded(data: bytes, width: int = 76, separator: bytes = b"\n") -> bytes:
    """Return lines of base64."""
    text = base64.b64encode(data)
    return separator.join(text[at : at + width] for at in range(0, len(text), width))


def short_blocks(data: bytes, level: int = 6) -> bytes:
    """Return a gzip file whose blocks have 127 tokens, so that a small one has many."""
    compressor = zlib.compressobj(level, zlib.DEFLATED, 16 + zlib.MAX_WBITS, memLevel=1)
    return compressor.compress(data) + compressor.flush()


def mail(*files: bytes, width: int = 76, line_end: bytes = b"\n") -> bytes:
    """Return a mailbox of one message, with these files attached."""
    text = b"From a@example.org Wed Jan  1 00:00:00 2020\n"
    text += b'Content-Type: multipart/mixed; boundary="b"\n'
    for data in files:
        text += b"\n--b\nContent-Transfer-Encoding: base64\nContent-Disposition: attachment\n\n"
        text += folded(data, width) + b"\n"
    return (text + b"\n--b--\n\n").replace(b"\n", line_end)


def git_pack(*objects: tuple[int, bytes]) -> bytes:
    """Return a pack of objects, each with its type. It has no bases and no real hash."""
    pack = bytearray(b"PACK" + struct.pack(">II", 2, len(objects)))
    for object_type, data in objects:
        pack.append(object_type << 4 | len(data) & 15)
        for shift in range(4, len(data).bit_length(), 7):
            pack[-1] |= 128
            pack.append(len(data) >> shift & 127)
        pack += zlib.compress(data)
    return bytes(pack + bytes(20))


def every_kind() -> dict[str, bytes]:
    text, note = prose(600), chunk(b"zTXt", b"Comment\0\0" + zlib.compress(prose(200, 2)))
    return {
        "gzip": gzipped(text),
        "png": png(chunk_size=500, extra=note),
        "jpeg": jpeg(64),
        "pdf": pdf(zlib.compress(b"q 1 0 0 1 9 9 cm " + text), zlib.compress(font()), jpeg(64)),
        "zip": zipped(text, b"", png(8, 8)),
        "piped zip": zipped(text, prose(90, 3), piped=True),
        "stored zip": zipped(text, gzipped(text, 1), method=zipfile.ZIP_STORED),
        "tar in gzip": gzipped(tarred(text, zipped(text, prose(50, 4)))),
        "mail": mail(text[:200], gzipped(text), line_end=b"\r\n"),
        "notebook": b'{"cells": [{"image/png": "%s\\n"}]}' % folded(png(8, 8), 64, b"\\n"),
        "data url": b'<a href="data:text/plain;base64,%s">' % folded(text[:301], 999).strip(b"="),
        "git pack": git_pack((1, prose(90, 5)), (3, text), (3, b""), (6, prose(40, 6))),
        "git object": zlib.compress(b"blob 600\0" + text, 1),
    }
