"""What no free program writes into a zip. The data is made here, and 7-Zip confirms the result."""

import hashlib
import random
import struct
import subprocess
import zipfile
import zlib

import pytest
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

import vlcar
from tests.foreign.sent import files_in
from tests.trees import noise, prose
from vlcar.foreign.streams import InputStream
from vlcar.foreign.zip import legacy


@pytest.fixture
def confirmed(here, tool):
    """Returns a function that writes a zip of one member, and has 7-Zip check its content."""

    def write(packed, content, method, flags, extra=b""):
        info = zipfile.ZipInfo("f")
        info.extra = extra
        with zipfile.ZipFile("a.zip", "w") as archive:
            archive.writestr(info, packed)
        data = bytearray((here / "a.zip").read_bytes())
        for start in (6, data.rindex(b"PK\1\2") + 8):
            fields = flags, method, 0, 33, zlib.crc32(content), len(packed), len(content)
            struct.pack_into("<HHHHIII", data, start, *fields)
        (here / "a.zip").write_bytes(data)
        # The status is not checked, since random bits do not end with the last match.
        done = subprocess.run([tool("7zz"), "x", "-so", "-psecret", "a.zip"], capture_output=True)
        assert done.stdout[: len(content)] == content
        return "a.zip"

    return write


def shrunk(data):
    """Compress with LZW, widening the codes when needed and freeing the leaves when it is full."""
    value = count = 0
    width = 9

    def put(code):
        nonlocal value, count
        value |= code << count
        count += width

    table, free, current = {}, list(range(8191, 256, -1)), data[0]
    for byte in [*data[1:], None]:
        if (current, byte) in table:
            current = table[current, byte]
            continue
        while current >> width:
            put(256)
            put(1)
            width += 1
        put(current)
        if not free and current < 256:
            put(256)
            put(2)
            inner = {prefix for prefix, _ in table}
            table = {key: code for key, code in table.items() if code in inner}
            free = sorted(set(range(257, 8192)) - set(table.values()), reverse=True)
        if free:
            table[current, byte] = free.pop()
        current = byte
    return value.to_bytes(-(-count // 8), "little")


def test_shrink(confirmed):
    content = b"a" * 50 + noise(12_000) + prose(9000)
    assert files_in(confirmed(shrunk(content), content, 1, 0)) == {"f": content}


@pytest.mark.parametrize("flags", [0, 2, 4, 6])
def test_implode(confirmed, flags):
    """After complete codes, any bits are valid."""

    def code(symbols):
        longest = symbols.bit_length()
        runs = [(longest - 2, 16), (longest, 16), (longest, 16)]
        runs += [(longest - 1, 16)] * (symbols // 16 - 3)
        random.Random(symbols).shuffle(runs)
        return bytes([len(runs) - 1, *(length - 1 | count - 1 << 4 for length, count in runs)])

    packed = (code(256) if flags & 4 else b"") + code(64) + code(64) + noise(9000)
    content = b"".join(legacy.explode(InputStream(iter([packed])), 70_000, flags))
    assert files_in(confirmed(packed, content, 6, flags)) == {"f": content}


def test_strong_encryption(confirmed):
    iv, seed, check, content = noise(16), noise(32, 1), noise(28, 2), prose(1000)

    def encrypted(secret, data):
        digest = hashlib.sha1(secret).digest() + bytes(44)
        key = b"".join(hashlib.sha1(bytes(b ^ pad for b in digest)).digest() for pad in b"6\\")
        return Cipher(algorithms.AES(key[:32]), modes.CBC(iv)).encryptor().update(data)

    rest = struct.pack("<5H", 3, 0x6610, 256, 1, 48) + encrypted(b"secret", seed + b"\x10" * 16)
    rest += struct.pack("<IH", 0, 32)
    check += struct.pack("<I", zlib.crc32(check))
    packed = struct.pack("<H16sI", 16, iv, len(rest) + len(check)) + rest
    data = zlib.compress(content, wbits=-15)
    padding = 16 - len(data) % 16
    packed += encrypted(iv + seed, check + data + bytes([padding] * padding))
    name = confirmed(packed, content, 8, 0x41, struct.pack("<6H", 0x17, 8, 2, 0x6610, 256, 1))
    assert files_in(name, passphrase="secret") == {"f": content}
    with pytest.raises(vlcar.AccessError):
        files_in(name, passphrase="guess")
