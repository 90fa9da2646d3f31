"""Explaining a member by what its archive really holds."""

from dataclasses import replace
from typing import TYPE_CHECKING

from vlcar.codecs import registry
from vlcar.codecs.block import Block
from vlcar.codes.adaptive import VARIANTS
from vlcar.study.explain import changing, static, stored
from vlcar.study.explain.methods import Words
from vlcar.study.explain.result import Explanation
from vlcar.study.explain.source import Source, describe, noted

if TYPE_CHECKING:
    from vlcar.archive.reader import Reader


def by_member(archive: "Reader", name: str, source: Source, top: int) -> tuple[Explanation, Words]:
    real = stored.dissect(archive._coded_blocks(name), top)
    codecs = dict.fromkeys(block.codec for block in real.blocks)
    found, words = describe(source, top), None
    if real.block_count == 1 and real.blocks[0].used == source.total:
        ((block, _),) = archive._coded_blocks(name)
        if words := stored.only_code(block, source.weights):
            found = static.with_words(source, words, top)
            found = noted(found, "The words and the tree are those of the stored table.")
        elif real.blocks[0].codec in VARIANTS and block.size == source.total:
            found = _follow(block, source, top, real.code_bits)
    if not real.block_count:
        return noted(found, "The member has no data, so it has no blocks."), None
    return replace(found, codec=", ".join(codecs), stored=real), words


def _follow(block: Block, source: Source, top: int, bits: int) -> Explanation:
    size = int.from_bytes(block.parameters, "little") or None
    return changing.by_adaptive(source, registry.name_of(block.codec), size, top, bits)
