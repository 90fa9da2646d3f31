"""The `compare` command, which ranks compressors on the user's files."""

import os
import sys
from argparse import Namespace
from contextlib import suppress

import vlcar
from vlcar.cli import name_lists, reports
from vlcar.cli.console import Console
from vlcar.cli.parser import Parser, count, size
from vlcar.errors import Error, printable
from vlcar.study.pages import require

_TERMINAL_BUDGET = 30  # seconds that someone at a terminal is kept waiting
_MIN_HEIGHT = 23  # lines, which with the next prompt fill the classic terminal
_MAX_HEIGHT = 40  # and the lines of a report that goes to a file or pipe


def configure_compare(parser: Parser) -> None:
    parser.explain(
        "PATH... [OPTION...]",
        "vlcar compare logs",
        "vlcar compare disk.img --sample 20M",
        "vlcar compare data --only 'vlcar -9,xz,brotli -11' --baseline xz --by-kind",
        "vlcar compare book.txt --sweep --html report.html",
        notes="It prints its advice, the ranking in one screen, and commands that follow the\n"
        "advice. -v adds every result's row, settings and times.\n"
        "The contenders are vlcar's levels and codecs, zstd, zip, gzip, bzip2 and xz, and\n"
        "where installed 7z, 7z-zip, rar, brotli, lz4 and bzip3. Each result is decoded\n"
        "and checked. 'vlcar --max' and mixing are slow, so over 2 MiB they run only if\n"
        "--only names them. Advice rests on the whole input, never on a sample.",
    )
    add = parser.add_argument
    add("paths", metavar="PATH", nargs="+", help="a file, a directory, or - for standard input")
    add(
        "--only", metavar="LIST", action="append", default=[],
        help="run these and the baseline, as in 'xz,zstd -7,huffman'",
    )  # fmt: skip
    add("--skip", metavar="LIST", action="append", default=[], help="leave these out")
    add(
        "--baseline",
        metavar="NAME",
        default="zstd -3",
        help="ratios are to this (default: zstd -3)",
    )
    add(
        "--runs", type=count, metavar="N", help="take the median of N (default: 3 if quick, else 1)"
    )
    add(
        "-j", "--threads", type=count, default=1, metavar="N",
        help="offer each N threads (default: 1; 0 for all cores)",
    )  # fmt: skip
    add(
        "--sample",
        type=size,
        metavar="SIZE",
        help="measure only a sample, such as 10M, and give no advice",
    )
    add(
        "--budget", type=float, metavar="SECONDS",
        help=f"answer within this long, leaving out the contenders that are too slow (default: "
        f"{_TERMINAL_BUDGET} on a terminal, unless --json, --csv or --sample is given; "
        "0 for no limit)",
    )  # fmt: skip
    parser.flag("--sweep", help="repeat on the first 1/5 to 5/5 of a file")
    parser.flag("--by-file", help="repeat on each file")
    parser.flag("--by-kind", help="repeat on each kind of data")
    add(
        "--timeout", type=float, metavar="SECONDS",
        help="stop an outside program after this long (default: 10, and 5 for each MB)",
    )  # fmt: skip
    view = parser.add_mutually_exclusive_group().add_argument
    view("--json", action="store_true", help="print one JSON object")
    view("--csv", action="store_true", help="print a row for each result")
    view("--html", metavar="FILE", help="write a report with charts")
    parser.flag("-f", "--force", help="let --html replace a file that vlcar did not write")


def run_compare(arguments: Namespace, console: Console) -> None:
    if arguments.html is not None:
        require("jinja2", "matplotlib")
        reports.check_target(arguments)

    def show_unfinished(comparison: vlcar.Comparison) -> None:
        with suppress(Error, OSError):  # after a hang-up there is no one to show it to
            console.end_progress()
            _print(comparison, arguments, console)

    comparison = vlcar.compare(
        name_lists.expanded(arguments.paths),
        only=arguments.only,
        skip=arguments.skip,
        baseline=arguments.baseline,
        runs=arguments.runs,
        threads=arguments.threads,
        sample=arguments.sample,
        sweep=arguments.sweep,
        by_file=arguments.by_file,
        by_kind=arguments.by_kind,
        timeout=arguments.timeout,
        budget=_budget(arguments, console),
        progress=console.progress,
        on_interrupt=None if arguments.html == "-" else show_unfinished,
    )
    console.end_progress()
    for message in (*comparison.skipped, *_failures(comparison)):
        console.error(Error(message))
    if comparison.unfinished:
        console.error(Error("time ran out before all was compared; --budget allows more"))
    if arguments.html is not None:
        reports.save(comparison.to_html(), arguments.html, console)
        _print_verdict(comparison, arguments.html, console)
    else:
        _print(comparison, arguments, console)


def _budget(arguments: Namespace, console: Console) -> float | None:
    """Return the time limit. A program that reads the output gets one only if it asks."""
    if arguments.budget is not None:
        return float(arguments.budget)
    exact = arguments.json or arguments.csv or arguments.sample is not None
    return _TERMINAL_BUDGET if not exact and sys.stdout and console.on_terminal else None


def _print(comparison: "vlcar.Comparison", arguments: Namespace, console: Console) -> None:
    if arguments.json:
        console.print(comparison.to_json())
    elif arguments.csv:
        console.write(comparison.to_csv().encode())
    else:
        reports.show(comparison.to_text(height=_height(console)), console)


def _height(console: Console) -> int | None:
    """Return the lines that the ranking may take, or None for the whole report."""
    if console.verbose:
        return None
    if not console.on_terminal:
        return _MAX_HEIGHT
    with suppress(OSError):
        lines = os.get_terminal_size(console.output.fileno()).lines
        return max(_MIN_HEIGHT, min(lines - 1, _MAX_HEIGHT))
    return _MIN_HEIGHT


def _print_verdict(comparison: "vlcar.Comparison", page: str, console: Console) -> None:
    """Print the advice and where the page is, unless standard output has the page itself."""
    from vlcar.study.compare.views.terminal import render_verdict

    if _is_standard_output(page):
        if sys.stderr and sys.stderr.isatty():
            console.notice(comparison.recommendation)
    elif sys.stdout:
        remark = f"The full report is in {printable(page)}"
        reports.show(render_verdict(comparison, remark), console)


def _is_standard_output(name: str) -> bool:
    with suppress(OSError):
        return name == "-" or os.path.samestat(os.stat(name), os.fstat(1))
    return False


def _failures(comparison: "vlcar.Comparison") -> list[str]:
    """Name each contender's first failure."""
    first: dict[str, str] = {}
    for part in (comparison, *comparison.by_kind, *comparison.by_file, *comparison.sweep):
        for result in part.results:
            if result.error:
                first.setdefault(
                    result.name, f"{result.name} failed on {part.source}: {result.error}"
                )
    return list(first.values())
