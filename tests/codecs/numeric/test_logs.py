"""Logs and SQL dumps through the `table` codec."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.codecs.log_cases import DUMPS, LOGS, dump, log, rows
from tests.codecs.numeric.test_table import check, size
from tests.codecs.numeric_cases import as_csv
from tests.codecs.paper_cases import HARD_CASES
from vlcar.codecs.codec import FileSpan
from vlcar.codecs.general import zstd
from vlcar.recognise import kinds

LOG, DUMP = kinds.LOG.layout, kinds.DUMP.layout
ROWS = rows(4000)

SCRAPS = [
    b" lib6:amd64",
    *(bytes([byte]) for byte in b"\n\n\r\t  ,,()'\"\\=:/-.07a\0\1\xff"),
    *(b"12:34:56", b"2024-03-01 ", b",789", b"fe80::1:2", b"\n\tat a", b"),(", b"''", b"\n\\.\n"),
    *(b"\nINSERT INTO `t` VALUES (", b"\ninsert into t values(", b"\nCOPY t (a) FROM stdin;\n"),
]


@given(st.lists(st.sampled_from(SCRAPS), min_size=1, max_size=60).map(b"".join), st.booleans())
def test_scraps_of_syntax(data, continues):
    for dialect in LOG, DUMP:
        check(data * 3, dialect.number, continues=continues)


@pytest.mark.parametrize("case", [name for name, data in HARD_CASES.items() if data])
def test_hard_case(case):
    for dialect in LOG, DUMP:
        check(HARD_CASES[case], dialect.number, continues=True)


@pytest.mark.parametrize("style", LOGS)
def test_log_beside_zstd(style):
    data = log(style, 4000)
    assert size(data, 9) < size(data) < 0.7 * len(zstd.compress(data, 3))
    check(log(style, 60), LOG.number, modelled=True)


@pytest.mark.parametrize("style", DUMPS)
def test_dump_costs_what_its_rows_do_as_csv(style):
    assert size(dump(style, ROWS)) < 1.05 * size(as_csv(ROWS))
    check(dump(style, ROWS[:60]), DUMP.number, modelled=True)


SAVED = {
    "CRLF": lambda data: data.replace(b"\n", b"\r\n"),
    "a byte-order mark": lambda data: b"\xef\xbb\xbf" + data,
    "Latin-2": lambda data: data.decode().replace("o", "ó").encode("iso-8859-2"),
    "cut off": lambda data: data[:-7],
    "zeros after a crash": lambda data: data[:90_000] + bytes(4000) + data[90_000:],
}


@pytest.mark.parametrize("form", SAVED)
def test_file_as_it_is_really_saved_gains_about_as_much(form):
    for data in log("java", 4000), dump("mariadb", ROWS), dump("pg_copy", ROWS):
        assert size(SAVED[form](data)) < 1.25 * size(data)


@pytest.mark.parametrize("style", [*DUMPS, "access", "java"])
def test_block_that_starts_anywhere(style):
    file, dialect = (dump(style, ROWS), DUMP) if style in DUMPS else (log(style, 3000), LOG)
    whole = size(file)
    for cut in range(3000, 3120, 11):
        data = file[cut:-cut]
        assert size(data, pieces=[FileSpan(0, len(data), cut, dialect)]) < 1.1 * whole


def test_more_messages_and_tables_than_the_format_has():
    words = (bytes(103 + n // 20**k % 20 for k in range(4)) for n in range(70_000))
    lines = b"".join(b"%s 1\n" % word for word in words)
    statements = b"".join(b"INSERT INTO t%d VALUES(1,2,3,4);\n" % n for n in range(5000))
    wide = b"INSERT INTO t VALUES(%s);\n" % (b"12," * 3000)
    for data, dialect in (lines, LOG), (statements, DUMP), (wide * 9, DUMP):
        assert size(data, pieces=[FileSpan(0, len(data), 0, dialect)]) < len(data)
