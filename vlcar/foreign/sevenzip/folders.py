"""Decoding the folders of a 7z, by joining their coders into a tree of streams."""

import bz2
import lzma
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

from vlcar.foreign import decoders
from vlcar.foreign.passwords import Verdict
from vlcar.foreign.sevenzip import encryption, filters
from vlcar.foreign.sevenzip.header import Coder, Folder
from vlcar.foreign.streams import (
    READ_SIZE,
    CorruptData,
    InputStream,
    InvalidData,
    decompress_stream,
)
from vlcar.foreign.unpacking import decompress_frames
from vlcar.storage.range_reader import RangeReader
from vlcar.support.events import ProgressMeter

_COPY = 0x00
_BCJ2 = 0x0303011B
_AES = 0x06F10701
_TRIAL_SIZE = 256 << 10
"""A wrong password never gives so much output from a decompressor that checks its input."""
_START_SIZE = 64
_CONVINCING_PADDING = 3


class _Method(NamedTuple):
    """A coder with one input."""

    name: str
    decode: Callable[[InputStream, int, bytes], Iterable[bytes]]
    """Takes the input, the size of the output and the properties."""
    checks_input: bool = False


def _copy(packed: InputStream, size: int, properties: bytes) -> Iterator[bytes]:
    return iter(partial(packed.read_some, READ_SIZE), b"")


def _lzma2(packed: InputStream, size: int, properties: bytes) -> Iterator[bytes]:
    """Decode LZMA2. Its property counts dictionary sizes of 2 and 3 times a power of two."""
    if len(properties) != 1 or properties[0] > 40:
        raise InvalidData()
    window = min((2 | properties[0] & 1) << properties[0] // 2 + 11, (1 << 32) - 1)
    return decoders.raw_lzma(packed, size, [{"id": lzma.FILTER_LZMA2, "dict_size": window}])


def _deflate(packed: InputStream, size: int, properties: bytes) -> Iterator[bytes]:
    return decompress_stream(zlib.decompressobj(-zlib.MAX_WBITS), packed)


def _bzip2(packed: InputStream, size: int, properties: bytes) -> Iterator[bytes]:
    while packed.peek(1):
        yield from decompress_stream(bz2.BZ2Decompressor(), packed)


def _branches(name: str, filter_id: int) -> _Method:
    return _Method(name, partial(filters.branches, filter_id))


_METHODS = {
    _COPY: _Method("store", _copy),
    0x21: _Method("lzma2", _lzma2, checks_input=True),
    0x030101: _Method("lzma", decoders.lzma1, checks_input=True),
    0x030401: _Method("ppmd", decoders.ppmd7),
    0x040108: _Method("deflate", _deflate, checks_input=True),
    0x040109: _Method("deflate64", lambda packed, *_: decoders.deflate64(packed), True),
    0x040202: _Method("bzip2", _bzip2, checks_input=True),
    # These two are from 7-Zip's forks.
    0x04F71101: _Method("zstd", lambda packed, *_: decompress_frames(packed), checks_input=True),
    0x04F71104: _Method("lz4", lambda packed, *_: decompress_frames(packed), checks_input=True),
    0x03: _Method("delta", filters.delta),
    0x0A: _Method("arm64", filters.arm64),
    0x0B: _Method("riscv", filters.riscv),
    0x020302: _Method("swap2", partial(filters.swap, 2)),
    0x020304: _Method("swap4", partial(filters.swap, 4)),
    0x03030103: _branches("bcj", lzma.FILTER_X86),
    0x03030205: _branches("ppc", lzma.FILTER_POWERPC),
    0x03030401: _branches("ia64", lzma.FILTER_IA64),
    0x03030501: _branches("arm", lzma.FILTER_ARM),
    0x03030701: _branches("armt", lzma.FILTER_ARMTHUMB),
    0x03030805: _branches("sparc", lzma.FILTER_SPARC),
}
_UNSUPPORTED = {0x04F71102: "Brotli", 0x04F71105: "LZ5", 0x04F71106: "Lizard"}


def is_encrypted(folder: Folder) -> bool:
    return any(coder.method == _AES for coder in folder.coders)


def why_unreadable(folder: Folder) -> str:
    """Return why a folder cannot be decoded, as a clause that follows "since", or nothing."""
    for coder in folder.coders:
        if coder.method == _AES:
            power = int.from_bytes(coder.properties[:1]) & 63
            if encryption.MAX_POWER < power < encryption.UNHASHED:
                return f"its key would take 2 to the {power} rounds to derive"
        elif coder.method != _BCJ2 and coder.method not in _METHODS:
            name = _UNSUPPORTED.get(coder.method, f"method {coder.method:X}")
            return f"it is compressed with {name}, which vlcar cannot read in a 7z"
    return ""


class FolderDecoder:
    """Decodes the folders of one archive. Threads may share it."""

    def __init__(self, source: RangeReader) -> None:
        self._source = source
        self._key = cache(encryption.derive_key)

    def open(
        self, folder: Folder, password: bytes, meter: ProgressMeter | None = None
    ) -> InputStream:
        """Return a folder's output. Reading it raises CorruptData where it is damaged."""

        def output_of(number: int) -> InputStream:
            coder, size = folder.coders[number], folder.sizes[number]
            inputs = [
                output_of(folder.bonds[index])
                if index in folder.bonds
                else InputStream(self._read(folder.packed[index], meter))
                for index in coder.inputs
            ]
            return InputStream(decoders.exactly(size, self._decode(coder, inputs, size, password)))

        return output_of(folder.last)

    def padding(self, folder: Folder, password: bytes) -> bytes:
        """Return what follows the data in the last block of each encrypted stream."""
        found = b""
        for coder, size in zip(folder.coders, folder.sizes, strict=True):
            place = folder.packed.get(coder.inputs[0]) if coder.method == _AES else None
            if place and 0 < (length := place.stop - place.start - size) < encryption.BLOCK_SIZE:
                # In CBC mode, a wrong IV spoils only the first block.
                end = InputStream(self._read(place[-2 * encryption.BLOCK_SIZE :], None))
                found += b"".join(self._decode(coder, [end], size, password))[-length:]
        return found

    def _decode(
        self, coder: Coder, inputs: list[InputStream], size: int, password: bytes
    ) -> Iterator[bytes]:
        if len(inputs) != (4 if coder.method == _BCJ2 else 1):
            raise InvalidData()
        if coder.method == _BCJ2:
            yield from filters.bcj2(inputs, size)
        elif coder.method == _AES:
            power, salt, iv = encryption.parse(coder.properties)
            yield from encryption.decrypt(inputs[0], self._key(password, salt, power), iv)
        else:
            yield from _METHODS[coder.method].decode(inputs[0], size, coder.properties)

    def _read(self, place: range, meter: ProgressMeter | None) -> Iterator[bytes]:
        if place.stop > self._source.size:
            raise CorruptData("is damaged: its data lies outside the archive")
        for start in place[::READ_SIZE]:
            piece = self._source.read(start, min(READ_SIZE, place.stop - start))
            if meter:
                meter.advance(len(piece))
            yield piece


class FolderLock(NamedTuple):
    """An encrypted folder. The format has no check of a password, so there are two others.

    One is that the output is valid. The other, which damage to the start leaves intact, is that
    programs fill the cipher's last block with zeros.
    """

    decoder: FolderDecoder
    folder: Folder

    def spellings(self, passphrase: str) -> Iterable[bytes]:
        return [passphrase.encode("utf-16-le", "surrogatepass")]

    def test(self, password: bytes, is_trusted: bool) -> Verdict:
        try:
            padding = self.decoder.padding(self.folder, password)
        except CorruptData:
            return Verdict.LIKELY  # no password would help, and reading will say why
        is_padded = not any(padding)
        if is_padded and is_trusted:
            return Verdict.LIKELY
        if is_padded and len(padding) >= _CONVINCING_PADDING:
            return Verdict.RIGHT
        if self._decodes(password):
            return Verdict.RIGHT
        is_plausible = is_padded and (bool(padding) or self._starts_validly(password))
        return Verdict.LIKELY if is_plausible else Verdict.WRONG

    @property
    def _checks_input(self) -> bool:
        methods = (_METHODS.get(coder.method) for coder in self.folder.coders)
        return any(method and method.checks_input for method in methods)

    def _decodes(self, password: bytes) -> bool:
        """Return whether one of the first files matches its CRC, or the input is no noise."""
        stream = self.decoder.open(self.folder, password)
        with suppress(CorruptData):
            for content in self.folder.files:
                end = content.offset + content.size
                crc = 0
                while stream.position < end:
                    crc = zlib.crc32(stream.read_some(min(READ_SIZE, end - stream.position)), crc)
                    if self._checks_input and stream.position > _TRIAL_SIZE:
                        return True
                if content.size and crc == content.crc:
                    return True
                if stream.position > _TRIAL_SIZE:
                    break
        return False

    def _starts_validly(self, password: bytes) -> bool:
        """Return whether nothing speaks against a password but what damage further on explains."""
        if not self._checks_input:
            return all(content.crc is None for content in self.folder.files)
        sizes = [
            size if coder.method == _AES else min(size, _START_SIZE)
            for coder, size in zip(self.folder.coders, self.folder.sizes, strict=True)
        ]
        with suppress(CorruptData):
            self.decoder.open(replace(self.folder, sizes=sizes), password).read(_START_SIZE)
            return True
        return False
