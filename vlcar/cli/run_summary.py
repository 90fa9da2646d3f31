"""The line that sums up `create`, `add` and `extract`, and the names that a dry run prints."""

import os
import sys
from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress

from vlcar.cli.console import Console
from vlcar.cli.parser import Parser
from vlcar.errors import UsageError, printable
from vlcar.support.run_stats import OnChange, RunStats


def add_options(parser: Parser) -> None:
    parser.flag("--stats", help="end with a line of figures, as on a terminal")
    parser.flag("--json", help="print those figures as one JSON object")


class RunSummary:
    """Prints what the options ask for, and keeps it out of an archive on standard output."""

    def __init__(self, arguments: Namespace, console: Console, written: str | None = None) -> None:
        """`written` is the ARCHIVE operand of a command that writes one."""
        self._console = console
        self._as_json: bool = arguments.json
        self._is_dry_run: bool = getattr(arguments, "dry_run", False)
        is_watched = bool(sys.stderr) and sys.stderr.isatty() and not console.quiet
        self._as_line: bool = arguments.stats or (is_watched and not self._as_json)
        self._output_is_archive = False
        if written and not self._is_dry_run and (self._as_json or arguments.stats):
            self._output_is_archive = written == "-" or _is_same_file(written, 1)
            if self._output_is_archive and _is_same_file(1, 2):
                raise UsageError(
                    "the figures would be mixed into the archive; send standard error elsewhere"
                )

    @property
    def on_change(self) -> OnChange | None:
        """The callback that names each change of a dry run, or None in a real one."""
        return self._print_change if self._is_dry_run else None

    def show(self, stats: RunStats, suggest_level: Callable[[], int | None] = lambda: None) -> None:
        """`suggest_level` takes a moment, so it is called only if the line is printed."""
        console = self._console
        console.end_progress()
        if self._as_line:
            console.flush()
            level = suggest_level()
            advice = f"; much of the input would shrink at -{level}" if level else ""
            console.print_to_stderr(_line(stats) + advice)
        if self._as_json:
            import json

            text = json.dumps(stats._asdict() | {"seconds": round(stats.seconds, 3)})
            if self._output_is_archive:
                console.print_to_stderr(text)
            else:
                console.print(text)

    def _print_change(self, change: str, path: str) -> None:
        if self._as_json:
            from vlcar.cli.member_format import json_name

            self._console.print_json([json_name("path", path) | {"change": change}])
        else:
            self._console.print(f"{change:8} {printable(path)}")


def _line(stats: RunStats) -> str:
    members = f"{stats.new:,} new, {stats.changed:,} changed, {stats.removed:,} removed"
    written = "nothing written" if stats.bytes_out is None else f"{_size(stats.bytes_out)} out"
    return f"{members}; {_size(stats.bytes_in)} in, {written}; {_duration(stats.seconds)}"


def _size(size: int) -> str:
    from vlcar.cli.member_format import amount

    return f"{size} B" if size < 1024 else amount(size, human=True)


def _duration(seconds: float) -> str:
    if seconds < 59.95:
        return f"{seconds:.1f} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"


def _is_same_file(one: str | int, other: int) -> bool:
    """Say whether two paths or descriptors are the same file, other than the null device."""
    with suppress(OSError, ValueError):
        status = os.stat(one)
        is_discarded = os.path.samestat(status, os.stat(os.devnull))
        return os.path.samestat(status, os.stat(other)) and not is_discarded
    return False
