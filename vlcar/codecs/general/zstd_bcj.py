"""The `zstd-bcj` codec: zstd behind a branch filter, which makes the addresses in programs repeat.

Its filters change addresses in place. That gains less than those of `lzma`, at several times the
speed.
"""

from vlcar.codecs.codec import Codec, Coded, EncodeRequest
from vlcar.codecs.general import zstd
from vlcar.codecs.general.branch_filters import ARM64, FILTERS, PLAIN, X86_64
from vlcar.errors import DamageError
from vlcar.kernels import branches
from vlcar.support.buffer import Buffer
from vlcar.support.unknown import unknown_id


def _convert(data: Buffer, filter_id: int, inverse: bool) -> Buffer:
    if filter_id == PLAIN:
        return data
    if filter_id == ARM64:
        return branches.arm64(data, inverse)
    return branches.x86(data, filter_id == X86_64, inverse)


def encode_filtered(data: Buffer, filter_id: int, effort: int | zstd.Tuning) -> Coded:
    """Encode with a given filter, at a zstd level or with tuned parameters."""
    return Coded(bytes([filter_id]), zstd.compress(_convert(data, filter_id, False), effort))


def _encode(data: Buffer, request: EncodeRequest) -> Coded:
    level = request.options.get("level", request.effort.zstd)
    return encode_filtered(data, branches.detect(data), level)


def _decode(parameters: bytes, body: Buffer, size: int) -> Buffer:
    if parameters and parameters[0] not in FILTERS:
        raise unknown_id("zstd-bcj filter", parameters[0])
    if len(parameters) != 1:
        raise DamageError("a zstd-bcj block has invalid parameters")
    return _convert(zstd.decompress(body, size), parameters[0], True)


ZSTD_BCJ = Codec(_encode, _decode, zstd.ZSTD.options)
