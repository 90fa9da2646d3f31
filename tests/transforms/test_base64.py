"""Base64 as Python's `email`, `json` and `quopri` write it, and as careless programs do."""

import base64
import io
import json
import quopri
from email import policy
from email.message import EmailMessage

import pytest
from hypothesis import given
from hypothesis import strategies as st

import vlcar
from fuzz.packed_files import folded, gzipped, jpeg, mail, prose
from spec.reader import recipe as independent
from tests.trees import noise
from vlcar.transforms.decompose import decompose
from vlcar.transforms.signatures import SignatureSet
from vlcar.transforms.windows import cut

FILE = noise(3001)
URL = b"data:image/png;base64," + base64.b64encode(FILE)


def pieces_of(data):
    pieces = [piece for piece, _ in decompose(data, 6).pieces]
    assert independent.rebuild(b"".join(pieces), len(data)) == data
    return pieces


def written(files):
    with vlcar.open(target := io.BytesIO(), "w", level=6) as archive:
        for number, data in enumerate(files):
            archive.write(str(number), data)
    with vlcar.open(io.BytesIO(target.getvalue())) as archive:
        assert [archive.read(member.path) for member in archive] == files
        return len(target.getvalue()), [member.transform for member in archive]


def message(rules):
    made = EmailMessage(rules)
    made.set_content("Attached.")
    made.add_attachment(FILE, "image", "png", filename="long name " * 20)
    return made.as_bytes()


def notebook(value):
    output = {"data": {"image/png": value, "text/plain": ["<Figure>"]}}
    return json.dumps({"cells": [{"outputs": [output]}]}, indent=1).encode()


@pytest.mark.parametrize(
    "data",
    [
        pytest.param(message(policy.default), id="mail"),
        pytest.param(message(policy.SMTP), id="mail with CRLF"),
        pytest.param(mail(FILE).replace(b"base64", b"BASE64 "), id="capitals"),
        pytest.param(notebook(base64.b64encode(FILE).decode() + "\n"), id="notebook"),
        pytest.param(notebook(base64.encodebytes(FILE).decode()), id="escaped line ends"),
        pytest.param(notebook(base64.encodebytes(FILE).decode().splitlines(True)), id="a list"),
        pytest.param(b'<img src="%s">' % URL, id="data url"),
        pytest.param(b"url(%s)" % URL.rstrip(b"="), id="no padding"),
        pytest.param(quopri.encodestring(b'<img src="%s">' % URL), id="quoted-printable"),
        pytest.param(b'href="data:;base64,%s"' % folded(FILE, 76, b"&#10;"), id="svg"),
    ],
)
def test_the_file_inside_becomes_a_piece(data):
    assert SignatureSet(6).select_worth_searching([b"other", data]) == [1]
    assert FILE in pieces_of(data)


def test_the_next_key_is_no_further_line():
    assert FILE[:3000] in pieces_of(notebook(base64.b64encode(FILE[:3000]).decode() + "\n"))


@given(st.integers(100, 400), st.integers(1, 600), st.sampled_from([b"\n", b"\r\n"]))
def test_any_line_length_and_line_end(size, width, line_end):
    assert FILE[:size] in pieces_of(mail(FILE[:size], width=width, line_end=line_end))


@given(st.integers(0, 700), st.integers(0, 3), st.sampled_from([b"", b"=", b"\n", b"B", b"\xff"]))
def test_what_does_not_fit_is_kept(position, removed, inserted):
    data = mail(FILE[:301], FILE[301:600])
    data = data[:position] + inserted + data[position + removed :] + mail(FILE[600:900])
    assert FILE[600:900] in pieces_of(data)


def test_spare_bits_that_are_not_zero_are_kept():
    assert FILE[:3000] in pieces_of(URL[:-3] + b"B==")


def test_attachments_go_the_ordinary_way_in():
    large = noise(100_000)
    size, transforms = written([large, mail(large, jpeg(), gzipped(prose(900)), large)])
    assert size < len(large) + 2000 and transforms == [None, "jpeg+deflate+base64"]


def test_a_text_with_little_base64_and_a_table_stay_whole():
    rows = b"".join(b"%d,%d,%d\n" % (n, n * n, n % 7) for n in range(1000)) + b'1,2,"%s"\n' % URL
    assert written([prose(100_000) + URL, rows, prose(9000) + URL])[1] == [None, None, "base64"]


def test_a_long_mailbox_is_searched_whatever_it_starts_with():
    head = mail() + prose(5000)
    assert SignatureSet(6).is_worth_searching(head, is_whole=False)
    assert not SignatureSet(6).is_worth_searching(head)


def test_no_attachment_is_cut():
    data = mail(*[FILE] * 9)
    count = 0
    while data:
        size = cut(data, 3000)
        count += pieces_of(data[:size]).count(FILE)
        data = data[size:]
    assert count == 9
