"""Archives that use every form of `floats` and every way of `table`, and some that break a rule."""

import json
import random
import struct
from array import array
from collections.abc import Iterator

from spec.vectors.forge import Forge, holding
from vlcar.codec_choice import registry
from vlcar.codecs.codec import Coded, EncodeRequest
from vlcar.codecs.numeric import parts
from vlcar.kernels import floats, tables

_FORM = struct.pack("<BBBBQ", 1, 2, 1, 0, 0)
_RUN = struct.pack("<IIB", 0, 8, 0)
_ZEROS = b"\0\0\0"  # a sequence of them

# One step, column and jump. No glue, and a run of 1. Then a column of one string, in part 1.
_STEPS = b"\1\1\1" + b"\0\1" + 2 * _ZEROS + b"\0\2\0"
_COLUMN = b"\1\0\0" + b"\0\1"


def valid() -> Iterator[tuple[str, bytes]]:
    yield "codec-floats-forms", _archive("floats", *_forms())
    yield "codec-floats-least", _archive("floats", _floats(_FORM + _RUN))
    yield "codec-table-least", _archive("table", _table(_STEPS + _COLUMN))
    blocks = [
        (data, registry.load("table").encode(data, EncodeRequest(level)))
        for data in _tables()
        for level in (3, 9)
    ]
    yield "codec-table-columns", _archive("table", *blocks, _binary_column())
    for name, data in ("log", _log()), ("dump", _dump()):
        coded = (registry.load("table").encode(data, EncodeRequest(level)) for level in (3, 9))
        yield f"codec-table-{name}", _archive("table", *((data, one) for one in coded))


def invalid() -> Iterator[tuple[str, bytes]]:
    """Each differs from a `least` case in one thing."""
    for name, plan in (
        ("width-unknown", b"\1\3" + _FORM[2:] + _RUN),
        ("addend-too-large", _FORM[:-1] + b"\1" + _RUN),
        ("run-without-form", _FORM + _RUN[:-1] + b"\1"),
        ("run-past-its-planes", _FORM + struct.pack("<IIB", 0, 9, 0)),
    ):
        yield f"codec-floats-{name}", _archive("floats", _floats(plan))
    for name, plan in (
        ("part-unknown", _STEPS + _COLUMN[:-1] + b"\2"),
        ("partner-unknown", _STEPS[:-1] + b"\3" + _COLUMN),
        ("column-runs-out", _STEPS[:-2] + b"\4\0" + _COLUMN),
        ("index-past-its-entries", _STEPS + b"\1\1\0\0\1" + b"\0\2\0"),
        ("too-many-items", b"\1\1\xff\xff\xff\x7f" + _STEPS[3:] + _COLUMN),
    ):
        yield f"codec-table-{name}", _archive("table", _table(plan))


def _stored(*contents: bytes) -> Coded:
    return parts.pack(map(parts.stored, contents))


def _floats(plan: bytes) -> tuple[bytes, Coded]:
    return b"\x80\x3f" * 8, _stored(plan, b"", bytes(8), b"\x7f" * 8)


def _table(plan: bytes) -> tuple[bytes, Coded]:
    return b"cell", _stored(plan, b"\0cell\0")


def _forms() -> Iterator[tuple[bytes, Coded]]:
    chance = random.Random(1)
    for width in 2, 4, 8:
        for rotation, lag in (0, 3), (1, 0), (3, 1), (6, 0):
            form = width, rotation, lag, chance.getrandbits(8 * width)
            data = chance.randbytes(11 * width + 16)
            joined = floats.split(data, array("I", (1, 11)), form)
            planes = [joined[at : at + 11] for at in range(0, len(joined), 11)]
            if rotation == 3:
                traded = floats.trade(planes[0][:6], planes[0][6:])
                planes[:1] = traded[:6], traded[6:]
            plan = struct.pack("<BBBBQIIB", 1, *form, 1, 11, 0)
            yield data, _stored(plan, data[:1] + data[-15:], *planes)


def _tables() -> tuple[bytes, bytes]:
    chance, rows = random.Random(1), []
    for n in range(90):
        wide, kind = chance.getrandbits(chance.randrange(1, 60)), chance.randrange(5)
        day, names = f"2024-{n // 28 + 1:02}-{n % 28 + 1:02}", ("abcde"[kind], "vwxyz"[kind] * 40)
        rows.append([day, *names, chr(65 + n // 5), wide, wide + n % 3, f"{n / 8 - 3:g}", n / 4])
    lines = "".join(";".join(map(str, row[: 8 - (n == 50)])) + "\r\n" for n, row in enumerate(rows))
    records = [
        {"day": row[0], "at": row[4:]} | ({"x": None} if row[1] == "a" else {}) for row in rows
    ]
    return f"Title\r\n{lines}".encode(), json.dumps(records).encode()


def _log() -> bytes:
    """Messages that share columns, a list within a line, and stack traces."""
    chance, lines = random.Random(1), []
    for n in range(90):
        address = f"10.0.0.{chance.randrange(9)}"
        message = chance.choice(
            [
                f'INFO request "/page/{n % 7}" from {address} took {chance.random():.3f} s',
                f"WARN no answer from {address} for ids {list(range(n, n + n % 4))}",
                "ERROR failed\n\tat a.B.run(B.java:12)\n\tat a.C.main(C.java:345)",
            ]
        )
        lines.append(f"2024-03-01 10:{n // 9:02}:{n % 9 * 6:02},{n * 37 % 1000:03} {message}\n")
    return "".join(lines).encode()


def _dump() -> bytes:
    """The rows of one long INSERT, of many short ones, and of COPY."""
    notes = ["NULL", "'it''s'", "'a,b'", "'),('"]
    rows = [f"({n},'shop {n % 5}',{n * 7 / 4},{notes[n * n % 7 % 4]})" for n in range(40)]
    text = f"-- MySQL dump\nCREATE TABLE a (id int);\nINSERT INTO `a` VALUES {','.join(rows)};\n"
    text += "".join(f"INSERT INTO b VALUES{row};\r\n" for row in rows)
    text += "COPY c (id, note) FROM stdin;\n" + "".join(f"{n}\t\\N\n" for n in range(40))
    return f"{text}\\.\n".encode()


def _binary_column() -> tuple[bytes, Coded]:
    """An Arrow record batch with 64 numbers of two bytes."""
    message = struct.pack("<I6HiII", 16, 10, 12, 0, 4, 8, 0, 12, 3, 16)
    batch = struct.pack("<6HiqIIqq4x", 10, 16, 4, 0, 12, 0, 12, 64, 4, 1, 0, 128)
    numbers = struct.pack("<64h", *(n * n % 23 * 99 - 999 for n in range(64)))
    data = struct.pack("<iI", -1, 80) + message + batch + numbers
    return data, _stored(*tables.split(data, array("I", (0, len(data), 2, 0)), False))


def _archive(codec: str, *blocks: tuple[bytes, Coded]) -> bytes:
    forge, number = Forge(2), registry.IDS[codec]
    table = [forge.block(bytes(c.body), codec=number, size=len(data)) for data, c in blocks]
    rows = [holding(b"%02d" % n, data, n + 1) for n, (data, _) in enumerate(blocks)]
    return forge.commit([forge.page(rows, table)])
