"""The zstd-bcj codec, as in spec/codecs/zstd-bcj.md."""

from spec.reader.bits import require
from spec.reader.lzma import restore_arm64
from spec.reader.zstd import decode_zstd

OPCODES = bytes.fromhex("10 11 28 6F 89 8B 8D FF")
HALF = 1 << 24


def wrap(value: int) -> int:
    return (value + HALF) % (2 * HALF) - HALF


def restore_x86(stream: bytes, has_operands: bool) -> bytes:
    data = bytearray(stream)
    at, resume = 1, 0
    while at + 4 < len(data):
        is_operand = at > resume and data[at - 1] in OPCODES and data[at] & 0xC7 == 0x05
        if data[at] != 0xE8 and not (has_operands and is_operand):
            at += 1
            continue
        at = resume = at + 5
        value = int.from_bytes(data[at - 4 : at], "little", signed=True)
        if value and -HALF <= value < HALF:
            distance = wrap(value - at) or wrap(-at)
            data[at - 4 : at] = distance.to_bytes(4, "little", signed=True)
    return bytes(data)


def decode_zstd_bcj(parameters: bytes, body: bytes, size: int) -> bytes:
    require(len(parameters) == 1 and parameters[0] <= 3, "the parameters are invalid")
    stream = decode_zstd(b"", body, size)
    if parameters[0] in (1, 2):
        return restore_x86(stream, parameters[0] == 2)
    return restore_arm64(stream) if parameters[0] == 3 else stream
