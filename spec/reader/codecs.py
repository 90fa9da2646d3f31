"""The table of codecs in the section Block."""

from collections.abc import Callable
from importlib import import_module

from spec.reader.bits import require

# By id: the module, and the codec's name in it.
CODECS = (
    "store.store", "zstd.zstd", "lzma.lzma", "huffman.shannon_fano", "huffman.huffman",
    "adaptive.adaptive", "adaptive.adaptive_window", "adaptive.adaptive_two_pass",
    "adaptive.adaptive_block", "tuples.tuple2", "tuples.tuple3", "tuples.tuple4", "fax.fax",
    "bwt.bwt", "image.image", "audio.audio", "floats.floats", "table.table", "mixing.mixing",
    "repeats.repeats", "zstd_bcj.zstd_bcj",
)  # fmt: skip
TAKE_BASES = (1, 18, 19)


def decode(codec: int, parameters: bytes, body: bytes, size: int, base: bytes) -> bytes:
    require(codec < len(CODECS), "a codec is unknown")
    require(not base or codec in TAKE_BASES, "a codec takes no base")
    module, name = CODECS[codec].split(".")
    decoder: Callable[..., bytes]
    decoder = getattr(import_module(f"spec.reader.{module}"), f"decode_{name}")
    return bytes(decoder(parameters, body, size, base) if base else decoder(parameters, body, size))
