import io

import pytest
from pyrage import x25519

import vlcar
from tests.trees import noise
from vlcar.container.encryption.keyring import Keyring
from vlcar.container.header import HEADER_SIZE
from vlcar.container.layouts import PARITY
from vlcar.container.records import build_record, parse_head
from vlcar.stream import decode_file


def test_no_block_of_an_encrypted_stream_can_be_replaced_by_a_record_in_the_clear():
    key = x25519.Identity.generate()
    stream = vlcar.encode(noise(9 << 20), "store", 1, recipients=[str(key.to_public())])
    first = parse_head(stream[(at := parse_head(stream[HEADER_SIZE:], HEADER_SIZE).end) :], at)
    forged = stream[:at] + build_record(at, PARITY, bytes(first.length)) + stream[first.end :]
    with pytest.raises(vlcar.DamageError):
        decode_file(io.BytesIO(forged), "", out := io.BytesIO(), 1, None, Keyring(None, [str(key)]))
    assert out.getvalue() == b""
