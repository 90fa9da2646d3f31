"""Putting the standings into words and tables, which the terminal and the page share."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from vlcar.codec_choice.registry import PREFIX_CODECS
from vlcar.study.compare.contenders.vlcar_contender import MAX_MIXING_SIZE
from vlcar.study.compare.result import ContenderResult, Standings
from vlcar.study.document import ReportTable
from vlcar.study.wording import format_number, plural

MARK = "*"
LEGEND = f"{MARK} No other is both smaller and quicker to encode."

TUPLES = ("vlcar huffman", "vlcar tuple2", "vlcar tuple3", "vlcar tuple4")


def title(standings: Standings) -> str:
    return f"Estimate for {standings.source}" if standings.estimate else standings.source


def codec_of(result: ContenderResult) -> str:
    """Return the name of the one codec that vlcar ran with, or "" for any other contender."""
    tool, _, rest = result.name.partition(" ")
    return rest.split()[0].partition(":")[0] if tool == "vlcar" and rest[0] != "-" else ""


def is_prefix_code(result: ContenderResult) -> bool:
    return codec_of(result) in PREFIX_CODECS


def extent(standings: Standings) -> str:
    """Say how much was compared, and how it was sampled."""
    text = f"{plural(standings.size, 'byte')} in {plural(standings.files, 'file')}"
    if standings.estimate:
        how = standings.sample or f"Sampled from {standings.whole_size:,} bytes."
        text += f". {how} All figures are the sample's"
    return f"{text}."


def summary(standings: Standings) -> str:
    if not standings.size:
        return extent(standings)
    return (
        f"{extent(standings)} The entropy is {standings.entropy:.3f} bits a byte, so one code for "
        f"single bytes needs at least {plural(standings.entropy_bound, 'byte')} "
        f"({standings.entropy / 8:.1%})."
    )


def commands_caption(standings: Standings) -> str:
    """Say what the suggested commands do."""
    if standings.estimate:
        return "For advice, compare the whole input:"
    if not standings.for_size:
        purpose = "To archive it without compression"
    elif len(standings.commands) == 1:
        purpose = "To compress it"
    else:
        return f"The first command is for speed, the second for size{_pipe_hint(standings)}:"
    return f"{purpose}{_pipe_hint(standings)}:"


def _pipe_hint(standings: Standings) -> str:
    """Only the results on a pipe, which was copied, have no command of their own."""
    return "" if standings.results[0].command else " (pipe the data in)"


def method(standings: Standings) -> str:
    """Describe how the results were measured."""
    versions = dict.fromkeys(result.version for result in standings.results if result.version)
    text = f"Each was offered {plural(standings.threads, 'thread')}."
    if fewer := [one.name for one in standings.results if one.threads < standings.threads]:
        text += f" These can use only one: {', '.join(fewer)}."
    return f"{text} Times are medians. Versions: {', '.join(versions)}."


def _growth_note(results: Sequence[ContenderResult]) -> str:
    """Give the sizes that the fallback to stored blocks hides, or "" if it hides none."""
    grown = [result for result in results if result.forced_bytes]
    sizes = ", ".join(f"{r.name.removeprefix('vlcar ')} {r.forced_bytes:,}" for r in grown)
    text = f"Blocks that a code would enlarge were stored. The bytes if all were coded: {sizes}."
    return text if grown else ""


def notes(standings: Standings, shown: Sequence[ContenderResult] | None = None) -> Iterator[str]:
    """Yield a note on each failure, omission and caveat.

    `shown` are the results whose bytes the reader sees, if those are not all.
    """
    for result in standings.results:
        if result.error:
            yield f"{result.name} failed: {result.error}."
    if growth := _growth_note(standings.results if shown is None else shown):
        yield growth
    if standings.estimate:
        yield (
            "A sample hides repeats that lie far apart, and cuts up files that could be "
            "recompressed. Some contenders may do far better on the whole input."
        )
    if standings.too_slow:
        yield (
            f"The budget left no time for these: {', '.join(standings.too_slow)}. "
            "--budget 0 runs them all, and --only chooses among them."
        )
    entered = {*standings.too_slow, *(result.name for result in standings.results)}
    if (
        standings.whole_size > MAX_MIXING_SIZE
        and "vlcar -9" in entered
        and "vlcar --max" not in entered
    ):
        yield "vlcar --max is often smaller than -9, but so slow that it runs only if named."
    if standings.unfinished:
        unfinished = ", ".join(standings.unfinished)
        yield f"Stopped early, so these are missing or incomplete: {unfinished}."
    if standings.skipped:
        yield f"Left out: {plural(len(standings.skipped), 'path')}, such as {standings.skipped[0]}."


def absent_note(standings: Standings) -> str:
    return f"Absent, since not on PATH: {', '.join(standings.absent)}." if standings.absent else ""


def screening_caption(screening: Standings) -> str:
    return (
        f"These had time only for a sample of {plural(screening.size, 'byte')}, which is too small "
        f"to rank them against the others. {screening.baseline} is shown on the same sample."
    )


def screening_table(screening: Standings, too_slow: Sequence[str]) -> ReportTable:
    """Give the sample's figures for the baseline and the contenders that ran on nothing more."""
    rows = [
        (
            one.name,
            short_number(one.percent, 1),
            short_number(one.ratio, 2),
            speed(one.encode_speed),
            speed(one.decode_speed),
        )
        for one in screening.results
        if one.name in (*too_slow, screening.baseline)
    ]
    return ReportTable("<>>>>", ("Contender", "% of sample", "Ratio", "Enc MB/s", "Dec MB/s"), rows)


def short_number(value: float | None, decimals: int) -> str:
    """Write a number in at most five characters, if it is under 100,000."""
    if value is None:
        return ""
    whole_digits = len(f"{value:.{decimals}f}".partition(".")[0])
    decimals = max(0, min(decimals, 4 - whole_digits))
    return f"{value:.{decimals}f}"


def speed(bytes_a_second: float | None) -> str:
    """Format a speed in MB/s."""
    if not bytes_a_second:
        return ""
    megabytes = bytes_a_second / 1e6
    if megabytes >= 10:
        return short_number(megabytes, 0)
    return short_number(megabytes, 1 if megabytes >= 1 else 3)


def milliseconds(seconds: float | None) -> str:
    return "" if seconds is None else f"{1000 * seconds:,.1f}"


def coded_percent(result: ContenderResult, size: int) -> float | None:
    """Return a result's share of the input, without the fallback that hides a code's growth."""
    coded = result.forced_bytes or result.bytes
    return 100 * coded / size if coded is not None and size else None


def curves(sweep: Sequence[Standings]) -> dict[str, list[float | None]]:
    """Return each contender's percentages over the sweep, ranked as on the whole file."""
    percents: dict[str, list[float | None]] = {result.name: [] for result in sweep[-1].results}
    for part in sweep:
        for result in part.results:
            percents[result.name].append(coded_percent(result, part.size))
    return percents


def sweep_table(sweep: Sequence[Standings]) -> ReportTable:
    rows = [
        (name, *("failed" if value is None else short_number(value, 1) for value in values))
        for name, values in curves(sweep).items()
    ]
    return ReportTable("<>>>>>", ("% of the first", *(part.source for part in sweep)), rows)


def sweep_summary(sweep: Sequence[Standings]) -> str:
    """Say from which prefix on each larger tuple code beats the next smaller one."""
    percents = curves(sweep)
    claims = []
    names = [name for name in TUPLES if name in percents]
    for smaller, larger in pairwise(names):
        pairs = zip(percents[smaller], percents[larger], strict=True)
        wins = [bool(before and after and after < before) for before, after in pairs]
        start = len(wins)
        while start > 0 and wins[start - 1]:
            start -= 1
        one = larger.removeprefix("vlcar ")
        other = smaller.removeprefix("vlcar ")
        if start == len(wins):
            claims.append(f"{one} does not beat {other}.")
        else:
            claims.append(f"{one} beats {other} from {sweep[start].source} on.")
    return " ".join(
        ["A prefix code shows its own size here, even where that is over 100%.", *claims]
    )


def parts_table(parts: Sequence[Standings], heading: str) -> ReportTable:
    """Return a row for each file or kind, with the baseline and the smallest result."""
    rows = []
    for part in parts:
        best = part.results[0]
        base = next(result for result in part.results if result.name == part.baseline)
        winner = best.name if best.verified else "all failed"
        shares = short_number(base.percent, 1), winner, short_number(best.percent, 1)
        rows.append((part.source, format_number(part.size), *shares))
    return ReportTable("<>><>", (heading, "Bytes", f"{parts[0].baseline} %", "Smallest", "%"), rows)
