"""Putting an Explanation into words and tables, which the terminal and the page share."""

from collections.abc import Iterator, Sequence

from vlcar.study.document import Section, Table, plural, show
from vlcar.study.explain.groups import TOO_SHORT
from vlcar.study.explain.result import Explanation, Message, Row, StoredBlock
from vlcar.study.explain.source import visible

_IDEAS = {
    "huffman": "Huffman's method merges the lightest trees until one is left. What is merged "
    "early ends up deep in the tree, so rare symbols get the long words. No prefix code for "
    "these symbols is shorter.",
    "shannon-fano": "Shannon-Fano sorts the symbols by weight and splits them where the halves "
    "are closest. One half gets a 0, the other a 1, and each is split again. A split cannot look "
    "ahead, so Huffman's code is sometimes shorter.",
    "adaptive": "Sender and receiver start with the same small tree and change it alike after "
    "each symbol, so no table is sent. A symbol's weight grows by 1, and nodes trade places to "
    "keep it a Huffman tree for the counts so far.",
    "adaptive-window": "The tree is a Huffman tree for the latest symbols only: a symbol's weight "
    "grows when it is sent, and falls when it leaves the window. No table is sent.",
    "adaptive-two-pass": "The tree is a Huffman tree for the symbols still to come: a weight "
    "falls as its symbol is sent, and the leaf goes at 0.",
    "adaptive-block": "The tree is a Huffman tree for the symbols so far in this block, and "
    "starts afresh with the next. No table is sent.",
    "fax": "A row of pixels is sent as the lengths of its runs, white and black in turn, starting "
    "with white. The words are fixed by ITU-T T.4. A run of 64 or more takes a word for its "
    "multiple of 64, and one for the rest.",
}


def title(found: Explanation) -> str:
    radix = f" in radix {found.radix}" if found.radix != 2 else ""
    limit = f" within {plural(found.limit.bits, 'bit')}" if found.limit else ""
    code = "Your code" if found.check else f"{found.codec}{radix}{limit}"
    return ": ".join(filter(None, (code, found.source)))


def idea(found: Explanation) -> str:
    text = _IDEAS.get("huffman" if found.codec.startswith("tuple") else found.codec, "")
    if found.radix > 2 and found.distinct > 1 and (found.distinct - 1) % (found.radix - 1):
        text += " The first merge takes fewer trees, so that all later ones are full."
    return text


def step_note(found: Explanation) -> str:
    if len(found.steps) >= found.step_count:
        return ""
    which = "first " if found.steps and found.steps[-1].sent is not None else "heaviest "
    return f"The {which}{len(found.steps):,} of {found.step_count:,} steps; --top N shows more."


def coded_note(found: Explanation) -> str:
    assert found.coded
    rows = found.coded.symbols
    digits = plural(sum(row.length or 0 for row in rows), _digit(found))
    if found.coded.whole:
        text = f"The input takes {digits}."
    else:
        text = f"The first {plural(len(rows), found.unit)} of the input take {digits}."
    if changes(found):
        text += " Each symbol is sent as the tree stood at that moment."
    return text


def changes(found: Explanation) -> bool:
    """Whether the code is adaptive."""
    return any(step.tree for step in found.steps)


def opening(found: Explanation) -> Iterator[Section]:
    """Yield what stands before the tree."""
    if found.check:
        yield Section("Can it be read back?", list(_verdict(found)))
    if found.symbols:
        yield _symbols(found)
    if rows := list(_totals(found)):
        yield Section("Totals", [Table("<><", (), rows)])


def closing(found: Explanation) -> Iterator[Section]:
    """Yield what stands after the tree and its steps."""
    if history := _history(found):
        yield Section("The words after each symbol", [history])
    if found.limit:
        yield Section("What the limit costs", [_limit(found)])
    if found.tuples:
        yield _tuples(found)
    if found.encoded:
        yield Section("Encoded", list(_sent(found.encoded, found)))
    if found.decoded:
        yield Section("Decoded", list(_read(found.decoded)))
    if found.stored:
        yield from _stored(found)
    if found.notes:
        yield Section("Notes", found.notes)


def _digit(found: Explanation) -> str:
    return "bit" if found.radix == 2 else "digit"


def _symbol_table(rows: Sequence[Row]) -> Table:
    differs = any(row.canonical not in (None, row.code) for row in rows)
    header = ("Symbol", "Count", "Probability", "Information", "Length", "Code", "Canonical")
    cells = [
        (
            visible(row.symbol),
            show(row.count),
            show(row.probability, ".4f" if (row.probability or 1) >= 1e-4 else ".1e"),
            show(row.information, ".3f"),
            show(row.length),
            row.code or "",
            (row.canonical or "") if differs else "",
        )
        for row in rows
    ]
    return Table("<>>>><<", header, cells)


def _more(shown: int, total: int, noun: str) -> list[str]:
    rest = plural(total - shown, f"more {noun}")
    return [f"… and {rest}; --top N shows more."] if total > shown else []


def _symbols(found: Explanation) -> Section:
    table, key = _symbol_table((*found.symbols, *found.marks)), []
    if found.entropy is not None:
        key.append("Information is -log2 of the probability: the bits that a symbol deserves.")
    if any(row[-1] for row in table.rows):
        key.append("The canonical words have the same lengths, and follow from the lengths alone.")
    if found.codec.startswith("adaptive") and any(row.code for row in found.symbols):
        key.append("The words are those of the last tree.")
    if found.marks:
        key.append("ESC announces a new symbol, and EOF ends the message. Neither is in the input.")
    more = _more(len(found.symbols), found.distinct, "symbol")
    return Section("Symbols", [table, *more, *([" ".join(key)] if key else [])])


def _totals(found: Explanation) -> Iterator[tuple[str, str, str]]:
    each, digit = f"a {found.unit}", _digit(found)
    if found.size is not None:
        unit = found.unit + "s" * (found.size != 1)
        yield "Input", show(found.size), f"{unit}, {found.distinct:,} different"
    if found.entropy is not None:
        yield "Entropy", f"{found.entropy:.4f}", f"bits {each}: the mean information"
    if found.mean_length is not None:
        yield "Mean length", f"{found.mean_length:.4f}", f"{digit}s {each}"
    if found.efficiency is not None:
        yield "Efficiency", f"{found.efficiency:.2%}", "entropy over mean length in bits"
    if found.redundancy is not None:
        yield "Redundancy", f"{found.redundancy:.4f}", f"bits {each} above the entropy"
    if found.plain_length is not None:
        meaning = f"bits {each}, a redundancy of {found.plain_redundancy:.4f}"
        yield "Uncoded", f"{found.plain_length:.4g}", meaning
    if (kraft := found.kraft_sum) is not None:
        meaning = "no room for more" if kraft == 1 else "there is room for more"
        meaning = "over 1 cannot be decoded" if kraft > 1 else meaning
        yield "Kraft sum", f"{kraft:.6g}", f"{found.radix}^-length over all words: {meaning}"
    if found.size and found.mean_length is not None:
        total = round(found.size * found.mean_length)
        yield "Coded", show(total), f"{digit}s in all, without a table"
    if (best := found.best_mean_length) is not None:
        spent = f"{digit}s in all" if found.size else f"{digit}s {each}"
        value = show(round(best * found.size)) if found.size else f"{best:.4f}"
        yield "Huffman", value, f"{spent}: no prefix code takes fewer"


def _verdict(found: Explanation) -> Iterator[str | Table]:
    assert found.check
    if not found.check.prefix:
        yield "Prefix-free: no word begins another, so each is known as soon as it ends."
        return
    short, long = (f"{visible(row.symbol)} = {row.code}" for row in found.check.prefix)
    yield f"Not prefix-free: {short} begins {long}."
    if twins := found.check.ambiguity:
        yield f"Nor is it uniquely decodable: {twins.digits} can be read in two ways."
        yield _readings(twins)
    else:
        yield "Still, no two messages have the same digits. A reader must look ahead to decode."


def _spell(reading: Sequence[Row]) -> str:
    gap = "" if all(len(row.symbol) == 1 for row in reading) else " "
    return gap.join(visible(row.symbol) for row in reading)


def _words(reading: Sequence[Row]) -> str:
    return " ".join(row.code or "" for row in reading)


def _readings(message: Message) -> Table:
    return Table("<<", (), [(_words(one), f"is {_spell(one)}") for one in message.readings])


def _sent(message: Message, found: Explanation) -> Iterator[str]:
    (reading,) = message.readings
    length = sum(row.length or 0 for row in reading)
    yield f"{_spell(reading)} takes {plural(length, _digit(found))}:"
    yield _words(reading)


def _read(message: Message) -> Iterator[str | Table]:
    if len(message.readings) > 1:
        yield f"{message.digits} is ambiguous. Two of its readings:"
        yield _readings(message)
    elif reading := message.readings[0]:
        yield f"{_words(reading)} reads {_spell(reading)}"
    if message.rest:
        yield f"The digits {message.rest} at the end make no word."


def _history(found: Explanation) -> Table | None:
    codes = [step.codes or {} for step in found.steps if step.symbol != "EOF"]
    names = sorted({name for words in codes for name in words}, key=_marks_last)
    if not 0 < len(names) <= 8:
        return None
    steps = [step for step in found.steps if step.symbol != "EOF"]
    rows = [
        (visible(step.symbol or "start"), step.sent or "", *(words.get(name, "") for name in names))
        for step, words in zip(steps, codes, strict=True)
    ]
    return Table("<" * len(rows[0]), ("After", "Sent", *map(visible, names)), rows)


def _marks_last(name: str) -> tuple[int, str]:
    return {"ESC": 1, "EOF": 2}.get(name, 0), name


def _limit(found: Explanation) -> str:
    assert found.limit and found.mean_length
    limit = found.limit
    free = f"Huffman's longest word has {plural(limit.longest_without, 'bit')}"
    extra = found.mean_length - limit.mean_length_without
    if extra <= 0:
        return f"Nothing. {free}, and a code as short fits within {limit.bits}."
    total = f", or {plural(limit.extra_bits, 'bit')} in all" if limit.extra_bits else ""
    return (
        f"{free}, and its mean length is {limit.mean_length_without:.4f}. The best code within "
        f"{limit.bits}, found by package-merge, takes {extra:.4g} bits a {found.unit} more "
        f"({extra / limit.mean_length_without:.2%}){total}."
    )


def _tuples(found: Explanation) -> Section:
    header = (
        "n",
        "Different",
        "Entropy",
        "Mean length",
        "Efficiency",
        "Table bits",
        "Stored bytes",
    )
    rows = [
        (
            f"{row.n}{'*' * row.too_short}",
            show(row.distinct),
            f"{row.entropy:.4f}",
            f"{row.mean_length:.4f}",
            f"{row.efficiency:.2%}",
            show(row.table_bits),
            show(row.stored_bytes),
        )
        for row in found.tuples
    ]
    parts: list[str | Table] = [
        "Huffman's code for groups of n symbols. Entropy and mean length are in bits for one "
        "symbol: larger groups lower them, but the table grows.",
        Table("<>>>>>>", header, rows),
    ]
    if any(row.too_short for row in found.tuples):
        parts.append(f"* Warning: {TOO_SHORT}")
    return Section("Tuples", parts)


def _stored(found: Explanation) -> Iterator[Section]:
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
        more = _more(number, stored.block_count, "block") if number == len(stored.blocks) else []
        yield Section(f"Block {number} of {stored.block_count}", [*_block(block, found), *more])


def _lessons(found: Explanation) -> Iterator[str]:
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


def _block(block: StoredBlock, found: Explanation) -> Iterator[str | Table]:
    share = f"; {block.used:,} of them are this member's" if block.used < block.size else ""
    yield (
        f"{block.codec} at level {block.level} holds {plural(block.size, 'byte')} in "
        f"{block.stored:,}{share}. Why {block.codec}: {block.reason}."
    )
    for table in block.tables:
        label = f"Table ({table.label})"
        facts = f"{label}: {plural(table.distinct, 'symbol')}, Kraft sum {table.kraft_sum:.6g}."
        if not table.symbols or any(row.code for row in found.symbols):
            yield facts
        else:
            yield facts + " The shortest words:" * (len(table.symbols) < table.distinct)
            yield _symbol_table(table.symbols)
    yield from _more(len(block.tables), block.table_count, "table")
