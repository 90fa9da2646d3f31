import csv
import json
import random
import re
from array import array

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spec.reader import table as spec
from tests.codecs.numeric_cases import as_arrow, as_csv, as_json, records, sales
from tests.codecs.paper_cases import HARD_CASES, check_damage, inputs, verdict
from vlcar.codecs.codec import EncodeRequest, FileSpan
from vlcar.codecs.general import zstd
from vlcar.codecs.numeric import parts
from vlcar.codecs.numeric.table import TABLE
from vlcar.kernels import tables as kernel
from vlcar.recognise.headers.layout import Dialect

JSON, ARROW, COMMA = 1, 2, ord(",")
ROWS = sales(4000)
CLEAN = as_csv(ROWS)


def size(data, level=3, pieces=()):
    coded = TABLE.encode(data, EncodeRequest(level, pieces=tuple(pieces)))
    assert TABLE.decode(*coded, len(data)) == data
    return len(coded.body)


def split(data, dialect, modelled=False, continues=False):
    """Returns a body of stored parts, which is never the block as it is."""
    pieces = array("I", (0, len(data), dialect, continues))
    return bytes(parts.pack(map(parts.stored, kernel.split(data, pieces, modelled))).body)


def check(data, dialect=COMMA, modelled=False, continues=False):
    body = split(data, dialect, modelled, continues)
    assert verdict(TABLE, spec.decode_table, b"", body, len(data)) == data


def column(cells):
    return b"".join(b"x,%s\n" % cell for cell in [b"header", *cells])


def test_examples_of_the_spec():
    form = bytes.fromhex("01 02 2E 02 02 03")
    assert [spec.spell(form, value) for value in (-1250, 7, 300)] == [b"-12.5", b"0.07", b"3"]


@given(inputs, st.sampled_from([1, 9]))
def test_any_bytes(data, level):
    assert (
        verdict(TABLE, spec.decode_table, *TABLE.encode(data, EncodeRequest(level)), len(data))
        == data
    )


@pytest.mark.parametrize("case", [name for name, data in HARD_CASES.items() if data])
def test_hard_case(case):
    for dialect in (JSON, ARROW, COMMA):
        check(HARD_CASES[case], dialect)


SCRAPS = [*(bytes([byte]) for byte in b',,,\n\r"\\{}[]: -.0017a\0\1'), b'"k":', b'""', b"\r\n"]


@given(st.lists(st.sampled_from(SCRAPS), min_size=1, max_size=200).map(b"".join), st.booleans())
def test_scraps_of_syntax(data, continues):
    check(b"a,b\nc,d\ne,f\n" + data)
    check(data, JSON, continues=continues)


@given(st.lists(st.from_regex(rb"\A[-$]?[0-9]{1,20}(\.[0-9]{1,4})?[%e]?5?\Z"), max_size=9))
def test_any_numbers_among_plain_ones(odd):
    check(column([*odd, *(b"%g" % (n / 8) for n in range(-20, 20))]))


ODD = b"007 1.50 -0 -0.0 1e5 .5 5. +3 - 0 00 -007 1.0 a-1 1-1 9223372036854775808".split()


@pytest.mark.parametrize("style", [b"%d", b"%05d", b"%g", b"%r", b"%.2f", b'"%.1f %%"'])
def test_numbers_keep_their_spelling(style):
    usual = [style % (n * 7 / 4) for n in range(-60, 60)]
    check(column([*usual, *ODD, b"1" * 40, b"9" * 18, b"-" + b"9" * 18, b""]))


def test_a_few_long_decimals_do_not_lengthen_the_others():
    chance = random.Random(1)
    usual = [b"%g" % (chance.randrange(99999) / 100) for _ in range(4000)]
    odd = edited(usual, 19, lambda _: b"33.333333333333")
    assert size(column(odd)) < 1.25 * size(column(usual))


@pytest.mark.parametrize("modelled", [False, True])
def test_every_size_of_code_and_every_transform(modelled):
    chance, rows = random.Random(1), []
    for n in range(120):
        wide, shop = chance.getrandbits(chance.randrange(1, 60)), chance.randrange(9)
        rows.append(
            b"%d,%d,%d,%c,%c,%c\n" % (wide, wide + n % 3, n, 65 + shop, 97 + shop, 65 + n // 5)
        )
    check(b"".join(rows), modelled=modelled)


@pytest.mark.parametrize("dtype", ["<i2", "<f4", "<i8"])
def test_arrow_buffers_become_columns(dtype):
    steps = np.random.default_rng(1).integers(-3, 4, 5120)
    columns = steps.cumsum().astype(dtype), (steps * 1000).astype("<i4")
    check(as_arrow(*(values[:128] for values in columns), rows=64)[:-5], ARROW)
    data = as_arrow(*columns)
    assert size(data) < 0.7 * len(zstd.compress(data, 3))


def edited(rows, every, edit):
    return [edit(row) if n % every == 0 else row for n, row in enumerate(rows)]


def mixed_line_ends():
    lines = CLEAN.split(b"\n")
    return b"".join(line + (b"\r\n" if n // 50 % 2 else b"\n") for n, line in enumerate(lines))


SPREADSHEETS = {
    "tabs": lambda: as_csv(ROWS, delimiter="\t"),
    "bars": lambda: as_csv(ROWS, delimiter="|"),
    "semicolons and decimal commas": lambda: as_csv(ROWS, delimiter=";").replace(b".", b","),
    "quoted decimal commas": lambda: as_csv(ROWS, quoting=csv.QUOTE_ALL).replace(b".", b","),
    "CRLF and a byte-order mark": lambda: b"\xef\xbb\xbf" + as_csv(ROWS, lineterminator="\r\n"),
    "CR alone": lambda: as_csv(ROWS, lineterminator="\r"),
    "mixed line ends": mixed_line_ends,
    "a title": lambda: b"Sales, by day\nPrinted 3 May\n,,,,,\n\n" + CLEAN + b"Total,,,,9\n",
    "empty rows": lambda: as_csv(edited(ROWS, 50, lambda row: [])),
    "short rows": lambda: as_csv(edited(ROWS, 20, lambda row: row[:4])),
    "long rows": lambda: as_csv(edited(ROWS, 50, lambda row: [*row, "see note"])),
    "quoted line ends": lambda: as_csv([[*r[:2], r[2] + ',\n"new"', *r[3:]] for r in ROWS]),
    "JSON": lambda: as_json(ROWS),
    "indented JSON": lambda: as_json(ROWS, indent=2),
    "JSON lines": lambda: "\n".join(map(json.dumps, records(ROWS))).encode(),
    "JSON arrays": lambda: json.dumps({"data": ROWS}).encode(),
    "JSON by id": lambda: json.dumps({f"k{r.pop('id')}": r for r in records(ROWS)}).encode(),
    "changing key order and indentation": lambda: "\n".join(
        json.dumps(record, sort_keys=n % 40 < 9, indent=n // 100 % 3 or None)
        for n, record in enumerate(records(ROWS))
    ).encode(),
}


def test_clean_table_beside_zstd():
    assert size(CLEAN, 9) < size(CLEAN) < 0.45 * len(zstd.compress(CLEAN, 3))


@pytest.mark.parametrize("form", SPREADSHEETS)
def test_table_as_it_is_really_saved_gains_about_as_much(form):
    assert size(SPREADSHEETS[form]()) < (1.3 if "by id" in form else 1.15) * size(CLEAN)


@pytest.mark.parametrize("form", ["quoted line ends", "JSON", "indented JSON"])
def test_block_that_starts_anywhere(form):
    file = SPREADSHEETS[form]()
    dialect, whole = Dialect(kernel.sniff(file)), size(file)
    for cut in range(3000, 3120, 7):
        data = file[cut:-cut]
        assert size(data, pieces=[FileSpan(0, len(data), cut, dialect)]) < 1.03 * whole


@pytest.mark.parametrize("write", [as_csv, lambda rows: json.dumps(records(rows)[0]).encode()])
def test_small_files_of_one_shape_share_columns(write):
    step = 10 if write is as_csv else 1
    files, pieces, at = [write(ROWS[n : n + step]) for n in range(0, len(ROWS), step)], [], 0
    for file in files:
        pieces.append(FileSpan(at, len(file), 0, Dialect(kernel.sniff(file))))
        at += len(file)
    assert size(b"".join(files), pieces=pieces) < 1.15 * size(CLEAN)


def test_column_that_another_tells_is_nearly_free():
    assert size(CLEAN) < 1.03 * size(as_csv([[*row[:3], "", *row[4:]] for row in ROWS]))


@pytest.mark.parametrize("level", [3, 9])
def test_rows_that_come_again_from_afar(level):
    assert size(CLEAN * 8, level) < 1.6 * size(CLEAN)


def test_more_steps_and_columns_than_the_format_has():
    glues = (
        b" " * (n % 200) + b'"k%d":' % (n // 200 % 290) + b"\t" * (n // 58000) for n in range(70000)
    )
    deep = b"".join(b"[" + b"".join(b'"%d":[1,2,3,4],' % n for n in range(299)) for _ in range(16))
    for data in b"{" + b"".join(glue + b"1," for glue in glues), deep:
        assert TABLE.decode(b"", split(data, JSON), len(data)) == data


def test_more_cells_than_the_format_allows_leaves_the_block_whole():
    data = (b"a,b" + b"," * 98 + b"\n") * 400 + (b"a,b" + b"," * 50 + b"\n") * 3000
    pieces = (FileSpan(0, len(data), 0, Dialect(COMMA)),)
    coded = TABLE.encode(data, EncodeRequest(pieces=pieces))
    assert len(parts.read(*coded, len(data))) == 1 and TABLE.decode(*coded, len(data)) == data


def test_damage_is_judged_as_the_spec_says():
    data = b"a,b\n" + b"".join(b"%g,%c\n" % (n * 99 / 4, 97 + n % 2) for n in range(-3, 7)) + b"\0"
    body = split(data, COMMA).removesuffix(bytes(10))  # the empty part for modelled streams
    assert verdict(TABLE, spec.decode_table, b"", body, len(data)) == data
    check_damage(TABLE, spec.decode_table, b"", body, len(data))


def test_damage_to_a_modelled_stream():
    data = b"a,b\n" + b"".join(b"%c,x\n" % b"aabcaaab"[n * n % 11 % 8] for n in range(33))
    body, plain = split(data, COMMA, modelled=True), split(data, COMMA)
    assert body != plain
    for bit in range(48):
        changed = (int.from_bytes(body) ^ 1 << bit).to_bytes(len(body))
        verdict(TABLE, spec.decode_table, b"", changed, len(data))


def test_dissection_shows_the_codes_of_columns():
    coded = TABLE.encode(CLEAN, EncodeRequest())
    tables, table_bits, code_bits = TABLE.dissect(*coded, len(CLEAN))
    assert tables and all(re.match(r"stream \d+, bytes", table.label) for table in tables)
    assert 0.97 * len(coded.body) < (table_bits + code_bits) / 8 < len(coded.body)
