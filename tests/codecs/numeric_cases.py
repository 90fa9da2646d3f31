"""Arrays and tables for the tests of `floats`, `table`, recognition and `auto`."""

import csv
import datetime
import io
import json
import random
import struct

import numpy as np


def weights(count, dtype="float32", seed=1):
    values = np.random.default_rng(seed).normal(0, 0.05, count)
    if dtype == "bfloat16":
        return (values.astype("<f4").view("<u4") >> 16).astype("<u2").tobytes()
    return values.astype(dtype).tobytes()


def safetensors(*tensors):
    """Takes pairs of a type's name and bytes."""
    header, at = {"__metadata__": {"format": "pt"}}, 0
    for number, (dtype, data) in enumerate(tensors):
        header[f"layer{number}"] = {"dtype": dtype, "data_offsets": [at, at := at + len(data)]}
    return with_header(json.dumps(header).encode(), b"".join(data for _, data in tensors))


def with_header(header, data):
    return len(header).to_bytes(8, "little") + header + data


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


HEADER = ["id", "day", "shop", "town", "price", "count"]


def sales(count, seed=1):
    chance, first = random.Random(seed), datetime.date(2021, 1, 1)
    shops = [(f"Shop {name}", f"Town {name.lower() * 3}") for name in "ABCDEFGHIJKLMNOPQRST"]
    return [
        [
            1000 * seed + row,
            str(first + datetime.timedelta(row // 9)),
            *chance.choice(shops),
            round(chance.lognormvariate(3, 1), 2),
            chance.randrange(-3, 40),
        ]
        for row in range(count)
    ]


def as_csv(rows, **dialect):
    text = io.StringIO()
    csv.writer(text, **{"lineterminator": "\n"} | dialect).writerows([HEADER, *rows])
    return text.getvalue().encode()


def records(rows):
    return [dict(zip(HEADER, row, strict=True)) for row in rows]


def as_json(rows, **style):
    return json.dumps(records(rows), **style).encode()


def as_arrow(*columns, rows=256):
    """Returns the record batches of an Arrow file, without its schema and footer."""
    file = b"ARROW1\0\0"
    for first in range(0, len(columns[0]), rows):
        buffers = [column[first : first + rows].tobytes() for column in columns]
        message = struct.pack("<I6HiII", 16, 10, 12, 0, 4, 8, 0, 12, 3, 16)
        batch = struct.pack("<6HiqII", 10, 16, 4, 0, 12, 0, 12, rows, 4, len(buffers))
        places = (
            struct.pack("<qq", sum(map(len, buffers[:n])), len(buffer))
            for n, buffer in enumerate(buffers)
        )
        metadata = message + batch + b"".join(places) + bytes(4)
        file += struct.pack("<iI", -1, len(metadata)) + metadata + b"".join(buffers)
    return file
