"""Explaining a member by what its archive really holds."""

from dataclasses import replace

from vlcar.codes.adaptive import VARIANTS
from vlcar.coding import registry
from vlcar.coding.block import Block
from vlcar.reading.reader import Reader, coded_blocks
from vlcar.study.explain.analysis import changing, static, stored, trees
from vlcar.study.explain.analysis.measures import describe, noted
from vlcar.study.explain.analysis.methods import Words
from vlcar.study.explain.inputs.source import Source
from vlcar.study.explain.result import Findings


def by_member(archive: Reader, name: str, source: Source, top: int) -> tuple[Findings, Words]:
    real = stored.dissect(coded_blocks(archive, name), top)
    found = describe(source, top)
    if not real.block_count:
        return noted(found, "The member has no data, so it has no blocks."), None
    (block, used), first = next(coded_blocks(archive, name)), real.blocks[0]
    words, whole = stored.first_code(block), used == block.size == source.total
    # Even a lone table may lack a symbol, since lanes leave a few bytes uncoded.
    for_bytes = first.codec in ("huffman", "shannon-fano") and words.keys() >= source.weights.keys()
    fixed = whole and for_bytes and first.table_count == 1
    if fixed:
        found = static.with_words(source, words, top)
        found = noted(found, "The words and the tree are those of the stored table.")
    elif whole and first.codec in VARIANTS:
        found = _follow(block, source, top, real.code_bits)
    elif words:
        tree = trees.grow({symbol: tuple(word) for symbol, word in words.items()}, {}, top)
        found = noted(replace(found, tree=tree), "The tree is that of the first stored table.")
    codecs = ", ".join(dict.fromkeys(use.codec for use in real.blocks))
    return replace(found, codec=codecs, stored=real), words if fixed else None


def _follow(block: Block, source: Source, top: int, bits: int) -> Findings:
    size = int.from_bytes(block.parameters, "little") or None
    return changing.by_adaptive(source, registry.name_of(block.codec), size, top, bits)
