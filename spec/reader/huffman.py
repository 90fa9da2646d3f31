"""The `huffman` and `shannon-fano` codecs, as codecs/huffman.md describes them."""

from spec.reader.bits import Bits, Code, read_table, require

LANES = 64
GROUP = 4
ROUND = LANES * GROUP
WINDOW = 7
TRAILER_MOST = 8192


def decode_shannon_fano(parameters: bytes, body: bytes, size: int) -> bytes:
    require(not parameters, "a shannon-fano block has parameters")
    return _decode_serial(body, size)


def decode_huffman(parameters: bytes, body: bytes, size: int) -> bytes:
    require(parameters in (b"", b"\x01"), "a huffman block has an unknown layout")
    return _decode_lanes(body, size) if parameters else _decode_serial(body, size)


def _decode_serial(body: bytes, size: int) -> bytes:
    bits = Bits(body)
    code = Code(read_table(bits, 256, 32))
    data = bytes(code.read(bits) for _ in range(size))
    bits.finish()
    return data


def _decode_lanes(body: bytes, size: int) -> bytes:
    bits = Bits(body)
    trailer_rounds = bits.number(8)
    require(1 <= trailer_rounds <= size // ROUND, "the trailer does not fit the block")
    lanes = _read_lanes(bits)
    data = bytearray()
    while left := size // ROUND - trailer_rounds - len(data) // ROUND:
        data += _read_segment(bits, lanes, left)
    require(all(lane.position == 0 for lane in lanes), "a lane ends inside a byte")
    trailer = b"".join(lane.data for lane in lanes) + body[bits.position // 8 :]
    require(len(trailer) <= TRAILER_MOST, "the trailer is too long")
    return bytes(data) + _decode_serial(trailer, size - len(data))


def _read_segment(bits: Bits, lanes: list[Bits], most_rounds: int) -> bytes:
    rounds = bits.gamma()
    require(rounds <= most_rounds, "a segment runs into the trailer")
    lengths = read_table(bits, 256, 12)
    require(lengths, "a segment's table has no symbols")
    require(bits.number(-bits.position % 8) == 0, "the padding is not zero")
    if len(lengths) == 1:
        return bytes(list(lengths)) * (rounds * ROUND)
    code, data = Code(lengths), bytearray()
    for _ in range(rounds):
        for lane in lanes:
            data += bytes(code.read(lane) for _ in range(GROUP))
            used, lane.position = divmod(lane.position, 8)
            lane.data = lane.data[used:] + _take(bits, used)
    return bytes(data)


def _read_lanes(bits: Bits) -> list[Bits]:
    offsets = [bits.number(3) for _ in range(LANES)]
    lanes = [Bits(_take(bits, WINDOW)) for _ in range(LANES)]
    for lane, offset in zip(lanes, offsets, strict=True):
        require(lane.number(offset) == 0, "a lane's padding is not zero")
    return lanes


def _take(bits: Bits, count: int) -> bytes:
    return bytes(bits.number(8) for _ in range(count))
