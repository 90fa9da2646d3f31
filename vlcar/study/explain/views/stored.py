"""Where the bits of real blocks go, and the tables that they hold."""

from collections.abc import Iterator

from vlcar.study.document import Section, Table
from vlcar.study.explain.result import Findings, StoredBlock, StoredTable
from vlcar.study.explain.views.symbols import more, symbol_table
from vlcar.study.wording import plural


def sections(found: Findings) -> Iterator[Section]:
    assert found.stored
    stored = found.stored
    bare = f"{stored.payload_bytes:,} without record headers"
    split = [
        ("Code", stored.code_bits, "the coded data"),
        ("Table", stored.table_bits, "what the reader needs to rebuild the code"),
        ("Framing", stored.framing_bits, "headers, checksums and padding"),
        ("Total", 8 * stored.bytes, f"{plural(stored.bytes, 'byte')}, or {bare}"),
    ]
    table = Table("<><", (), [(name, f"{bits:,} bits", why) for name, bits, why in split])
    yield Section("Where the stored bits go", [table, *_lessons(found)])
    for number, block in enumerate(stored.blocks, 1):
        rest = more(number, stored.block_count, "block") if number == len(stored.blocks) else []
        yield Section(f"Block {number} of {stored.block_count}", [*_block(block, found), *rest])


def _lessons(found: Findings) -> Iterator[str]:
    """Say why the stored code differs from the one for the whole input's counts."""
    assert found.stored
    stored, ideal = found.stored, found.code_bits
    if any(block.used < block.size for block in stored.blocks):
        yield "These are the bits of whole blocks, which the member shares with others."
    elif found.mean_length is None and found.size and found.entropy:
        spent = 8 * stored.payload_bytes / found.size
        lesson = ": a codec that sees more than the overall counts is not bound by their entropy"
        yield f"That is {spent:.4f} bits a {found.unit}{lesson * (spent < found.entropy)}."
    elif (
        found.codec == "huffman" and found.unit == "byte" and ideal not in (None, stored.code_bits)
    ):
        yield (
            "The codec's bits differ from those of the one code above, since it keeps its words "
            "short for speed and may change its table on the way."
        )
    if closed := sorted({block.codec for block in stored.blocks} & {"zstd", "lzma"}):
        yield f"Whatever tables {' and '.join(closed)} may hold inside are counted as code."


def _block(block: StoredBlock, found: Findings) -> Iterator[str | Table]:
    share = f"; {block.used:,} of them are this member's" if block.used < block.size else ""
    yield (
        f"{block.codec} at level {block.level} holds {plural(block.size, 'byte')} in "
        f"{block.stored:,}{share}. Why {block.codec}: {block.reason}."
    )
    for table in block.tables:
        yield from table_parts(table, with_words=not any(row.code for row in found.symbols))
    yield from more(len(block.tables), block.table_count, "table")


def table_parts(table: StoredTable, with_words: bool) -> Iterator[str | Table]:
    label = f"Table ({table.label})"
    facts = f"{label}: {plural(table.distinct, 'symbol')}, Kraft sum {table.kraft_sum:.6g}."
    if table.symbols and with_words:
        yield facts + " The shortest words:" * (len(table.symbols) < table.distinct)
        yield symbol_table(table.symbols)
    else:
        yield facts
