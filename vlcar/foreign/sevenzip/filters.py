"""Undoing the filters of 7-Zip, which prepare machine code and tables for compression."""

import lzma
from collections.abc import Callable, Iterator

from vlcar.errors import DamageError
from vlcar.foreign.decoders import raw_lzma
from vlcar.foreign.streams import READ_SIZE, InputStream, InvalidData
from vlcar.kernels import foreign as kernels

_MAX_CHUNK = 1 << 16  # of LZMA2's uncompressed kind
_UNCOMPRESSED_CHUNK = b"\1"
_BCJ2_STEP = 128 << 10
_BCJ2_CODE_SIZE = 5


def branches(filter_id: int, packed: InputStream, size: int, properties: bytes) -> Iterator[bytes]:
    """Undo one of the branch filters that liblzma has. A property is the code's first address."""
    options = {"start_offset": int.from_bytes(properties[:4], "little")} if any(properties) else {}
    return _by_liblzma({"id": filter_id, **options}, packed, size)


def delta(packed: InputStream, size: int, properties: bytes) -> Iterator[bytes]:
    if len(properties) != 1:
        raise InvalidData()
    return _by_liblzma({"id": lzma.FILTER_DELTA, "dist": properties[0] + 1}, packed, size)


def _by_liblzma(options: dict[str, int], packed: InputStream, size: int) -> Iterator[bytes]:
    """Run one of liblzma's filters. It has them only behind LZMA, so the data poses as LZMA2."""

    def chunks() -> Iterator[bytes]:
        while data := packed.read_some(_MAX_CHUNK):
            yield _UNCOMPRESSED_CHUNK + (len(data) - 1).to_bytes(2) + data
        yield b"\0"

    lzma2 = {"id": lzma.FILTER_LZMA2, "dict_size": _MAX_CHUNK}
    return raw_lzma(InputStream(chunks()), size, [options, lzma2])


def arm64(packed: InputStream, size: int, properties: bytes) -> Iterator[bytes]:
    return _in_place(kernels.arm64, packed, properties)


def riscv(packed: InputStream, size: int, properties: bytes) -> Iterator[bytes]:
    return _in_place(kernels.riscv, packed, properties)


def _in_place(
    unfilter: Callable[[bytearray, int], int], packed: InputStream, properties: bytes
) -> Iterator[bytes]:
    position = int.from_bytes(properties[:4], "little")
    pending = bytearray()
    while data := packed.read_some(READ_SIZE):
        pending += data
        done = unfilter(pending, position & 0xFFFFFFFF)
        yield bytes(pending[:done])
        del pending[:done]
        position += done
    yield bytes(pending)


def swap(width: int, packed: InputStream, size: int, properties: bytes) -> Iterator[bytes]:
    """Reverse the bytes of each word. A last, incomplete one stays as it is."""
    while data := packed.read(READ_SIZE):
        end = len(data) - len(data) % width
        swapped = bytearray(data)
        for byte in range(width):
            swapped[byte:end:width] = data[width - 1 - byte : end : width]
        yield bytes(swapped)


def bcj2(inputs: list[InputStream], size: int) -> Iterator[bytes]:
    """Join the main stream of x86 code with its calls, its jumps and their flags."""
    main, calls, jumps, flags = inputs
    state = b""
    while size and (code := main.read_some(_BCJ2_STEP)):
        most = 4 * len(code)  # since each byte may be an opcode
        parts = code, calls.read(most), jumps.read(most), flags.read(len(code) + _BCJ2_CODE_SIZE)
        try:
            state, piece, used = kernels.bcj2(state, parts, min(size, 1 << 30))
        except DamageError:
            raise InvalidData() from None
        for stream, part, length in zip(inputs, parts, used, strict=True):
            stream.unread(part[length:])
        size -= len(piece)
        yield bytes(piece)
