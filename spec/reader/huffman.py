"""The `huffman` and `shannon-fano` codecs, as codecs/huffman.md describes them."""

from spec.reader.bits import Bits, Code, read_table, require

LANES = 32
GROUP = 4
ROUND = LANES * GROUP
WINDOW = 8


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
    require(size >= LANES * WINDOW, "the block is too small for lanes")
    bits = Bits(body)
    lanes = _read_lanes(bits)
    data = bytearray()
    left, tail = divmod(size - LANES * WINDOW, ROUND)
    while left:
        rounds = bits.gamma()
        require(rounds <= left, "a segment runs past the block")
        lengths = read_table(bits, 256, 12)
        require(lengths, "a segment's table has no symbols")
        require(bits.number(-bits.position % 8) == 0, "the padding is not zero")
        if len(lengths) == 1:
            data += bytes(list(lengths)) * (rounds * ROUND)
        else:
            code = Code(lengths)
            for lane in lanes * rounds:
                data += bytes(code.read(lane) for _ in range(GROUP))
                used, lane.position = divmod(lane.position, 8)
                lane.data = lane.data[used:] + _take(bits, used)
        left -= rounds
    for lane in lanes:
        require(lane.position == 0, "a lane ends inside a byte")
        data += lane.data
    data += _take(bits, tail)
    bits.finish()
    return bytes(data)


def _read_lanes(bits: Bits) -> list[Bits]:
    offsets = [bits.number(3) for _ in range(LANES)]
    lanes = [Bits(_take(bits, WINDOW)) for _ in range(LANES)]
    for lane, offset in zip(lanes, offsets, strict=True):
        require(lane.number(offset) == 0, "a lane's padding is not zero")
    return lanes


def _take(bits: Bits, count: int) -> bytes:
    return bytes(bits.number(8) for _ in range(count))
