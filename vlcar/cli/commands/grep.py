"""`vlcar grep`, which searches the content of files, and prints and exits as `grep -rE` does."""

import locale
import sys
from argparse import SUPPRESS, Namespace
from collections.abc import Iterator
from contextlib import closing, suppress
from itertools import chain
from typing import Any

import vlcar
from vlcar.cli import match_format, name_lists, options
from vlcar.cli.console import Console
from vlcar.cli.failure import FAILED
from vlcar.cli.parser import Parser
from vlcar.cli.style import Style, add_colour
from vlcar.errors import UsageError
from vlcar.member import fs_bytes

_NO_MATCH = 1


def configure_grep(parser: Parser) -> None:
    parser.explain(
        "ARCHIVE PATTERN [MEMBER...] [OPTION...]",
        "vlcar grep site.vlcar -n 'TODO|FIXME'",
        "vlcar grep site.vlcar -il -F 'a.css' '*.html'",
        "vlcar grep download.tar.gz -cw error --include '*.log'",
        notes="PATTERN is a POSIX extended regular expression, without back-references. Put one\n"
        "that starts with a dash after --. The status is 0 if a line was selected, 1 if none\n"
        "was, and 2 if anything is missing or damaged.",
    )
    options.add_reading(parser, members=None)
    parser.add_argument("pattern", metavar="PATTERN", help="what a line must contain")
    options.add_members(parser)
    parser.flag("-E", "--extended-regexp", help="PATTERN is a regular expression (the default)")
    parser.flag("-F", "--fixed-strings", help="PATTERN is plain text")
    parser.flag("-i", "--ignore-case", help="match either case")
    parser.flag("-w", "--word-regexp", help="match only whole words")
    parser.flag("-x", "--line-regexp", help="match only whole lines")
    parser.flag("-v", "--invert-match", help="select the lines that do not match")
    parser.flag("-I", dest="skip_binary", help="take binary files as not matching")
    parser.flag("-a", "--text", help="take binary files as text")
    parser.flag("-n", "--line-number", help="show each line's number")
    parser.flag("-l", "--files-with-matches", help="show only the names of files with such lines")
    parser.flag("-c", "--count", help="show only how many such lines each file has")
    parser.flag("-q", "--quiet", help="show nothing, and stop at the first such line")
    for names, value, text in (
        (("-H", "--with-filename"), True, "show names, even if the only MEMBER is a file"),
        (("-h", "--no-filename"), False, "show no names"),
    ):
        parser.add_argument(*names, dest="names", action="store_const", const=value, help=text)
    parser.flag("-r", "--recursive", help=SUPPRESS)  # it always is
    text = "search only the files whose last part matches GLOB"
    parser.add_argument("--include", metavar="GLOB", action="append", default=[], help=text)
    name_lists.add_exclusions(parser)
    add_colour(parser)
    parser.flag("--json", help="print one JSON object a line")
    options.add_threads(parser)


def run_grep(arguments: Namespace, console: Console) -> None:
    if arguments.extended_regexp and arguments.fixed_strings:
        raise UsageError("PATTERN is a regular expression (-E) or plain text (-F), not both")
    name_lists.check_one_input(arguments.archive, *arguments.exclude_from)
    exclude = name_lists.exclusions(arguments, console)
    style = Style(arguments.color, console)
    with options.reading(arguments, console) as archive:
        matches = archive.grep(
            fs_bytes(arguments.pattern),
            *arguments.members,
            fixed_strings=arguments.fixed_strings,
            ignore_case=arguments.ignore_case,
            word_regexp=arguments.word_regexp,
            line_regexp=arguments.line_regexp,
            invert_match=arguments.invert_match,
            skip_binary=arguments.skip_binary,
            text=arguments.text,
            files_with_matches=arguments.files_with_matches or arguments.quiet,
            count=arguments.count,
            spans=style.has_colour or arguments.json,
            batches=not (arguments.json or console.on_terminal or style.has_colour),
            utf8=_reads_utf8(),
            include=arguments.include,
            exclude=exclude,
            progress=console.progress if console.on_terminal else None,  # or it may cover a pager
        )
        with closing(matches):
            if arguments.quiet:
                if found := next(matches, None) is not None:
                    console.status = 0  # as in grep, even after an error
            else:
                found = _show(matches, _shows_names(archive, arguments), arguments, style, console)
    console.status = FAILED if console.status else 0 if found else _NO_MATCH


def _show(
    matches: Iterator[Any],
    names: bool,
    arguments: Namespace,
    style: Style,
    console: Console,
) -> bool:
    """Print the matches, and return whether any line was selected."""
    found = False

    def noted(match: "vlcar.Match") -> "vlcar.Match":
        nonlocal found
        found = found or bool(match.line_count)
        return match

    if arguments.count and not arguments.files_with_matches:
        matches = map(noted, matches)
    elif first := next(matches, None):
        found = True
        matches = chain([first], matches)
    layout = match_format.Layout(names, arguments.line_number)
    if arguments.json:
        console.print_json(map(match_format.as_json, matches))
    elif console.on_terminal or style.has_colour:
        match_format.print_for_person(matches, layout, style, console)
    else:
        match_format.print_exactly(matches, layout, console)
    return found


def _shows_names(archive: "vlcar.Reader", arguments: Namespace) -> bool:
    """Return whether lines get their file's name. As in grep, those of a lone file do not."""
    if arguments.names is not None:
        return bool(arguments.names)
    with suppress(vlcar.Error):
        return len(arguments.members) != 1 or not vlcar.Path(archive, *arguments.members).is_file()
    return True


def _reads_utf8() -> bool:
    """Say whether the locale's characters are UTF-8. Python makes them so if none is set."""
    return sys.platform == "win32" or locale.getencoding().upper() == "UTF-8"
