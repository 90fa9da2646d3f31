import ctypes
import ctypes.util
import random
from array import array

import pytest

from spec.reader.parity import anchor
from vlcar.errors import DamageError
from vlcar.kernels import parity as kernel


@pytest.fixture(scope="module")
def isal():
    return ctypes.CDLL(ctypes.util.find_library("isal") or pytest.skip("ISA-L is not installed"))


def pointers(buffers):
    return (ctypes.c_void_p * len(buffers))(*map(ctypes.addressof, buffers))


@pytest.mark.parametrize(
    ("rows", "parity_rows", "size"),
    [(240, 12, 4096), (1, 10, 512), (170, 86, 577), (254, 2, 63), (33, 7, 4999), (8, 1, 2049)],
)
def test_matrix_and_parity_are_those_of_isal(isal, rows, parity_rows, size):
    chance = random.Random(rows)
    sources = [chance.randbytes(size) for _ in range(rows)]
    whole = ctypes.create_string_buffer((rows + parity_rows) * rows)
    isal.gf_gen_cauchy1_matrix(whole, rows + parity_rows, rows)
    matrix = kernel.cauchy(bytes(range(rows, rows + parity_rows)), bytes(range(rows)))
    assert matrix == whole.raw[rows * rows :]

    tables = ctypes.create_string_buffer(32 * len(matrix))
    isal.ec_init_tables(rows, parity_rows, matrix, tables)
    given = [ctypes.create_string_buffer(source, size) for source in sources]
    theirs = [ctypes.create_string_buffer(size) for _ in range(parity_rows)]
    isal.ec_encode_data(size, rows, parity_rows, tables, pointers(given), pointers(theirs))
    ours = [bytearray(size) for _ in range(parity_rows)]
    kernel.multiply(matrix, sources, ours)
    assert ours == [row.raw for row in theirs]


def test_inverses_are_those_of_isal(isal):
    chance, singular = random.Random(1), 0
    for order in [1, 2, 3, 4] * 30 + [12, 85]:
        matrix = bytes(chance.choice((0, chance.randrange(256))) for _ in range(order * order))
        theirs = ctypes.create_string_buffer(len(matrix))
        if isal.gf_invert_matrix(ctypes.create_string_buffer(matrix), theirs, order):
            singular += 1
            with pytest.raises(DamageError):
                kernel.invert(matrix, order)
        else:
            assert kernel.invert(matrix, order) == theirs.raw
    assert 10 < singular < 100


def test_anchors_are_found_at_both_ends_and_where_they_first_stand():
    data = random.Random(1).randbytes(3000) * 2 + b"end"
    cells = {0: data[:512], 77: data[3077:3589], len(data) - 512: data[-512:], -101: bytes(512)}
    assert all(kernel.anchor(cell) == anchor(cell) for cell in cells.values())
    anchors, places = zip(*sorted((anchor(cell), at) for at, cell in cells.items()), strict=True)
    found = array("q", [-1] * 4)
    kernel.locate(data, 512, array("Q", anchors), found, 100)
    assert list(found) == [place + 100 for place in places]


@pytest.mark.parametrize(
    "call",
    [
        lambda: kernel.multiply(b"\1", [b"ab"], [bytearray(3)]),
        lambda: kernel.multiply(b"\1\1", [b"ab"], [bytearray(2)]),
        lambda: kernel.multiply(bytes(257), [b"a"] * 257, [bytearray(1)]),
        lambda: kernel.invert(b"abc", 2),
        lambda: kernel.cauchy(bytes(257), b"\1"),
        lambda: kernel.locate(b"abc", 0, array("Q"), array("q"), 0),
        lambda: kernel.locate(b"abc", 1, array("Q", [1]), array("q"), 0),
    ],
)
def test_arguments_that_do_not_fit_are_refused(call):
    with pytest.raises(ValueError):
        call()
