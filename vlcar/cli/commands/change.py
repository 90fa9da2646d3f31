"""The commands `rm`, `mv` and `compact`, which change an archive without adding files."""

import sys
from argparse import ArgumentTypeError, Namespace
from functools import partial
from typing import Literal

import vlcar
from vlcar.cli import key_options, options
from vlcar.cli.console import Console
from vlcar.cli.parser import Parser
from vlcar.errors import printable

_PERIODS = {"daily": "days", "weekly": "weeks", "monthly": "months", "yearly": "years"}


def configure_rm(parser: Parser) -> None:
    parser.explain(
        "ARCHIVE MEMBER... [-r] [-f] [--all-generations]",
        "vlcar rm site.vlcar '*.log'",
        "vlcar rm -r site.vlcar site/drafts",
        "vlcar rm --all-generations site.vlcar '*.log'",
        notes="The data stays in the file, and in older generations, until\n"
        "`vlcar compact --keep 1`. --all-generations instead writes the archive again\n"
        "without it, and likewise any ARCHIVE.before-compact. What a cut-off write holds\n"
        "without a name is erased too, since it may belong to a MEMBER.",
    )
    parser.add_argument("archive", metavar="ARCHIVE")
    parser.add_argument("members", metavar="MEMBER", nargs="+", help="an exact name, or a glob")
    parser.flag("-r", "-R", "--recursive", help="remove directories with all in them")
    parser.flag("-f", "--force", help="pass over a MEMBER that matches nothing")
    parser.flag("--all-generations", help="erase it from all history, for good")
    parser.flag("--reproducible", help="record no time for this change")
    key_options.add_changing(parser)


def configure_mv(parser: Parser) -> None:
    parser.explain(
        "ARCHIVE OLD NEW [-f]",
        "vlcar mv site.vlcar site/old.html site/new.html",
        "vlcar mv site.vlcar site/news.html site/archive/",
    )
    parser.add_argument("archive", metavar="ARCHIVE")
    parser.add_argument("old", metavar="OLD", help="a member's exact name")
    parser.add_argument("new", metavar="NEW", help="its new name, or a directory to move it into")
    parser.flag("-f", "--force", help="replace a member that has the new name")
    parser.flag("--reproducible", help="record no time for this change")
    key_options.add_changing(parser)


def configure_compact(parser: Parser) -> None:
    parser.explain(
        "ARCHIVE [OPTION...]",
        "vlcar compact site.vlcar --keep all -9",
        "vlcar compact site.vlcar --keep-daily 7 --keep-weekly 4 --dry-run",
        "vlcar compact site.vlcar --keep 1",
        notes="An archive with several generations needs a --keep option; `--keep 1` erases all\n"
        "that was removed or replaced. A generation stays, under its number, if any\n"
        "option keeps it. Dates are local, and count as in `restic forget`; they never\n"
        "drop the newest generation, or one without a date. A codec or a level recodes\n"
        "everything. The new archive is verified before it takes the old one's place.\n"
        "What a cut-off write holds is kept in the archive ARCHIVE.before-compact\n"
        "(numbered if that is taken).",
    )
    parser.add_argument("archive", metavar="ARCHIVE")
    parser.add_argument(
        "--keep",
        metavar="N",
        type=_parse_keep,
        help="keep the last N generations, or all, as numbered",
    )
    for rule, periods in _PERIODS.items():
        parser.add_argument(
            f"--keep-{rule}",
            metavar="N",
            type=_parse_count,
            help=f"keep the latest of each of the last N {periods} that have any",
        )
    parser.add_argument(
        "--keep-within",
        metavar="SPAN",
        help="keep all within SPAN of the latest, such as 36h, 30d or 1y6m",
    )
    parser.flag("--dry-run", help="list what would stay and go, and why; change nothing")
    parser.flag("--json", help="print what stays and goes, one JSON object a line")
    options.add_coding(parser)
    options.add_volume_size(parser)
    key_options.add_encrypting(parser)
    key_options.add_trust(parser)


def run_rm(arguments: Namespace, console: Console) -> None:
    if arguments.all_generations:
        _erase(arguments, console)
        return
    members = arguments.members
    if arguments.force and not (members := _matching_patterns(arguments, console)):
        return
    with _open_writer(arguments, console) as archive:
        archive.remove(*members, recursive=arguments.recursive, on_member=console.on_member)
    console.notice("the removed data stays in the archive until `vlcar compact --keep 1`")


def _erase(arguments: Namespace, console: Console) -> None:
    vlcar.erase(
        options.changeable(arguments.archive),
        *arguments.members,
        recursive=arguments.recursive,
        force=arguments.force,
        **key_options.for_opening(arguments, console),
        progress=console.progress,
        on_member=console.on_member,
        on_error=console.error,
        on_notice=console.notice,
    )


def run_mv(arguments: Namespace, console: Console) -> None:
    with _open_writer(arguments, console) as archive:
        archive.rename(arguments.old, arguments.new, overwrite=arguments.force)


def run_compact(arguments: Namespace, console: Console) -> None:
    from vlcar.maintenance.compact import KeepNeeded

    storage = options.changeable(arguments.archive)
    name = storage.name
    before = storage.size()
    sets_keys = arguments.encrypt and not key_options.is_encrypted(storage)
    compact = partial(
        vlcar.compact,
        storage,
        volume_size=arguments.volume_size,
        keep_daily=arguments.keep_daily,
        keep_weekly=arguments.keep_weekly,
        keep_monthly=arguments.keep_monthly,
        keep_yearly=arguments.keep_yearly,
        keep_within=arguments.keep_within,
        dry_run=arguments.dry_run,
        encrypt=arguments.encrypt,
        **key_options.for_writing(arguments, console, sets_keys),
        **options.coding(arguments),
        threads=arguments.threads,
        progress=console.progress,
        on_notice=console.notice,
    )
    try:
        decisions = compact(keep=arguments.keep)
    except KeepNeeded as refusal:
        if arguments.dry_run or not (keep := _ask_how_many(name, refusal.generations, console)):
            raise
        decisions = compact(keep=keep)
    if arguments.json:
        from dataclasses import asdict

        console.print_json(map(asdict, decisions))
    elif arguments.dry_run:
        _print_decisions(decisions, console)
    if arguments.dry_run:
        kept = sum(decision.keep for decision in decisions)
        outcome = f"{len(decisions) - kept:,} would be dropped, and {kept:,} kept"
        console.notice(f"{name}: nothing was changed; of its generations, {outcome}")
    else:
        after = options.changeable(arguments.archive).size()  # it may have become a set
        console.notice(f"{name}: was {before:,} bytes, is now {after:,}")


def _print_decisions(decisions: "list[vlcar.KeepDecision]", console: Console) -> None:
    from vlcar.cli import member_format

    rows = [("generation", "time", "verdict", "reasons", "label")]
    for decision in decisions:
        time = member_format.moment(decision.time_ns) if decision.time_ns else "-"
        verdict = "keep" if decision.keep else "drop"
        reasons = ", ".join(decision.reasons) or "no rule keeps it"
        rows.append((str(decision.number), time, verdict, reasons, printable(decision.label or "")))
    width = max(len(reasons) for _, _, _, reasons, _ in rows)
    console.print_lines(
        f"{number:>10}  {time:16}  {verdict:7}  {reasons:{width}}  {label}".rstrip()
        for number, time, verdict, reasons, label in rows
    )


def _ask_how_many(name: str, generations: int, console: Console) -> int | Literal["all"] | None:
    """Ask on a terminal how many generations stay. Return None without a usable answer."""
    if not (sys.stdin and sys.stdin.isatty() and sys.stderr and sys.stderr.isatty()):
        return None
    with console.paused():
        sys.stderr.write(
            f"{name} has {generations:,} generations. How many of the newest are to "
            "stay? The others are erased. [all, or a number] "
        )
        sys.stderr.flush()
        answer = sys.stdin.buffer.readline().decode(errors="replace")
    try:
        return _parse_keep(answer.strip().lower())
    except ArgumentTypeError:
        return None


def _matching_patterns(arguments: Namespace, console: Console) -> list[str]:
    """Return the patterns that match. Damage is left for the writer to report."""
    present = []
    path = options.changeable(arguments.archive)
    keys = key_options.for_opening(arguments, console)
    with vlcar.open(path, on_error=lambda _: None, **keys) as archive:
        for pattern in arguments.members:
            try:
                archive.members(pattern, recursive=False)
                present.append(pattern)
            except vlcar.MissingError as error:
                console.notice(str(error))
    return present


def _open_writer(arguments: Namespace, console: Console) -> "vlcar.Writer":
    path = options.changeable(arguments.archive)
    if not path.exists():
        path.size()  # which says why it cannot be opened, whereas mode "a" would create it
    return vlcar.open(
        path,
        "a",
        reproducible=arguments.reproducible,
        **key_options.for_opening(arguments, console),
        on_error=console.error,
        on_notice=console.notice,
    )


def _parse_count(text: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 10):
        raise ArgumentTypeError(f"'{printable(text)}' is not a number from 0 to 999999999")
    return int(text)


def _parse_keep(text: str) -> int | Literal["all"]:
    if text != "all" and not (text.isascii() and text.isdigit() and 0 < int(text[:20]) < 1 << 32):
        raise ArgumentTypeError(f"'{printable(text)}' is neither a number from 1 nor 'all'")
    return "all" if text == "all" else int(text)
