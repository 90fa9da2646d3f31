"""The lzma codec, as in spec/codecs/lzma.md. LZMA2 itself is left to the standard library."""

import lzma
from io import BytesIO

from spec.reader.bits import Invalid, require

TAKES_OPERAND = bytes.fromhex(
    "03 10 11 28 29 2B 39 3B 58 59 63 6F 7E 7F 80 83 88 89 8B 8D B6 C6 C7 F6 FF"
)


def read_streams(body: bytes, limits: list[int]) -> list[bytes]:
    streams = []
    for limit in limits:
        options = {"id": lzma.FILTER_LZMA2, "dict_size": max(limit, 4096)}
        decoder = lzma.LZMADecompressor(lzma.FORMAT_RAW, filters=[options])
        try:
            stream = decoder.decompress(body, limit + 1)
        except lzma.LZMAError:
            raise Invalid("a stream is not LZMA2") from None
        require(len(stream) <= limit, "a stream holds more than it may")
        require(decoder.eof, "a stream lacks its end mark")
        streams.append(stream)
        body = decoder.unused_data
    require(not body, "bytes follow the last stream")
    return streams


def join_x86(streams: list[bytes], size: int, long_mode: bool) -> bytes:
    main, calls, jumps, operands = readers = [BytesIO(stream) for stream in streams]

    def take(stream: BytesIO, count: int) -> int:
        taken = stream.read(count)
        require(len(taken) == count, "a stream runs out")
        return int.from_bytes(taken, "big")

    data, last = bytearray(), 0
    while len(data) < size:
        before, last = last, take(main, 1)
        data.append(last)
        if last == 0xE8:
            announced = calls
        elif last == 0xE9 or (before == 0x0F and 0x80 <= last <= 0x8F):
            announced = jumps
        elif long_mode and last & 0xC7 == 0x05 and before in TAKES_OPERAND:
            announced = operands
        else:
            continue
        if streams[0].startswith(b"\xd6", main.tell()):
            take(main, 1)
        else:
            data += ((take(announced, 4) - len(data) - 4) % 2**32).to_bytes(4, "little")
    require(len(data) == size, "an address passes the end of the block")
    require(not any(reader.read() for reader in readers), "a stream has bytes left over")
    return bytes(data)


def subtract_if_near(field: int, width: int, near: int, amount: int) -> int:
    value = field - (field >> (width - 1) << width)
    if -near <= value < near:
        value = (value - amount + near) % (2 * near) - near
    return value % (1 << width)


def restore_arm64(stream: bytes) -> bytes:
    data = bytearray(stream)
    for at in range(0, len(data) - 3, 4):
        word = int.from_bytes(data[at : at + 4], "little")
        if word >> 26 == 0b100101:
            word = word >> 26 << 26 | subtract_if_near(word % 2**26, 26, 2**23, at >> 2)
        elif word >> 31 and word >> 24 & 31 == 0b10000:
            field = (word >> 5) % 2**19 << 2 | word >> 29 & 3
            field = subtract_if_near(field, 21, 2**15, at >> 12)
            word = word & 0x9F00001F | (field & 3) << 29 | field >> 2 << 5
        data[at : at + 4] = word.to_bytes(4, "little")
    return bytes(data)


def decode_lzma(parameters: bytes, body: bytes, size: int) -> bytes:
    require(len(parameters) == 1 and parameters[0] <= 3, "the filter is unknown")
    if parameters[0] in (1, 2):
        return join_x86(read_streams(body, [2 * size, size, size, size]), size, parameters[0] == 2)
    (stream,) = read_streams(body, [size])
    require(len(stream) == size, "the stream is too short")
    return restore_arm64(stream) if parameters[0] == 3 else stream
