"""The manual page, made from the commands' own help."""

import re
from argparse import SUPPRESS, Action
from collections.abc import Iterator

import vlcar
from vlcar.cli.main import GROUPS, STATUSES, SUMMARY, configure
from vlcar.cli.parser import Parser

_COMMON = ("-q", "-v", "--help")
_VARIABLES = {
    "SOURCE_DATE_EPOCH": "The time that --reproducible gives every member, in seconds.",
    "TMPDIR": "Where a piped archive is kept while it is read.",
}


def page() -> str:
    return "".join(f"{line}\n" for line in _lines())


def _lines() -> Iterator[str]:
    yield '.\\" `make man` writes this page from the help of the commands.'
    yield f'.TH VLCAR 1 2026-12-24 "vlcar {vlcar.__version__}" "User Commands"'
    yield from (".nh", ".ad l", ".SH NAME", f"vlcar \\- {SUMMARY}", ".SH SYNOPSIS")
    yield r"\fBvlcar\fR COMMAND [OPTION...] [ARGUMENT...]"
    yield from (".SH DESCRIPTION", "Every command takes these options, beside its own.")
    (common := Parser("vlcar")).add_common()
    for action in common._actions:
        yield from _option(action)
    for title, group in GROUPS.items():
        yield f".SH {title.upper()}"
        for name, (_, summary) in group.items():
            configure(
                name,
                parser := Parser(
                    f"vlcar {name}", description=f"{summary[0].upper()}{summary[1:]}."
                ),
            )
            yield from _command(parser)
    yield ".SH ENVIRONMENT"
    for name, meaning in _VARIABLES.items():
        yield from (".TP", f".B {name}", _text(meaning))
    yield from (".SH EXIT STATUS", _text(STATUSES))


def _command(parser: Parser) -> Iterator[str]:
    yield f".SS {parser.prog}"
    yield rf"\fB{parser.prog}\fR{_text((parser.usage or '').removeprefix(parser.prog))}"
    yield ".PP"
    yield from map(_text, (parser.description or "").splitlines())
    for action in parser._actions:
        if set(action.option_strings).isdisjoint(_COMMON):
            yield from _option(action)
    yield from (".PP", "Examples:", ".RS", ".nf")
    yield from (_text(line.strip()) for line in (parser.epilog or "").splitlines()[1:])
    yield from (".fi", ".RE")


def _option(action: Action) -> Iterator[str]:
    if action.help != SUPPRESS:
        names = ", ".join(rf"\fB{_text(option)}\fR" for option in action.option_strings)
        value = "" if action.nargs == 0 else rf"\fI{action.metavar or action.dest.upper()}\fR"
        yield from (
            ".TP",
            f"{names} {value}".strip(),
            _text((action.help or "").replace("%%", "%")),
        )


def _text(text: str) -> str:
    """Keep text from being taken for a request, or set in other signs than those to be typed."""
    signs = {"\\": r"\e", "-": r"\-", "'": r"\(aq", "`": r"\(ga", "~": r"\(ti", "^": r"\(ha"}
    text = "".join(signs.get(c, c if c.isascii() else rf"\[u{ord(c):04X}]") for c in text)
    return re.sub(r"^\.", r"\\&.", text)
