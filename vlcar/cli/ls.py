"""`ls`."""

import os
from argparse import Namespace
from collections.abc import Iterable, Iterator

import vlcar
from vlcar.cli import formats, options
from vlcar.cli.console import Console
from vlcar.cli.parser import Parser
from vlcar.errors import printable
from vlcar.member import Member

_Row = tuple[str, Member]


def configure_ls(parser: Parser) -> None:
    parser.explain(
        "ARCHIVE [MEMBER...] [OPTION...]",
        "vlcar ls site.vlcar",
        "vlcar ls -lhS site.vlcar site/images",
    )
    options.add_reading(parser)
    parser.flag("-l", "--long", help="show metadata, sizes and codecs")
    parser.flag("-a", "-A", "--all", help="show names that start with a dot too")
    parser.flag("-d", "--directory", help="show directories themselves, not their contents")
    parser.flag("-R", "--recursive", help="list subdirectories too")
    parser.flag("-h", "--human-readable", help="show sizes such as 1.5M")
    parser.flag("-S", dest="by_size", help="put the largest first")
    parser.flag("-t", dest="by_time", help="put the newest first")
    parser.flag("-r", "--reverse", help="reverse the order")
    parser.flag("-1", dest="one_column", help="print one name a line, also on a terminal")
    parser.flag("--json", help="print one JSON object a line, hidden names included")


def run_ls(arguments: Namespace, console: Console) -> None:
    with options.reading(arguments, console) as archive:
        named = list(archive.members(*arguments.members or ["."], recursive=False))
        folders = [m for m in named if not arguments.directory and _opens(archive, m, arguments)]
        entered = {member.path for member in folders}
        files = [(member.path, member) for member in named if member.path not in entered]
        _show(_ordered(files, arguments), arguments, console)
        headed = (len(named) > 1 or arguments.recursive) and not arguments.json
        ahead, gap = [member.path for member in reversed(folders)], "\n" if files else ""
        while ahead:
            path = ahead.pop()
            if headed:
                console.print(f"{gap}{printable(path)}:")
                gap = "\n"
            rows = ((os.path.basename(member.path), member) for member in archive.listdir(path))
            hidden = () if arguments.all or arguments.json else (".",)
            shown = _ordered((row for row in rows if not row[0].startswith(hidden)), arguments)
            _show(shown, arguments, console)
            if arguments.recursive:
                ahead += [m.path for _, m in reversed(shown) if m.type == "directory"]


def _opens(archive: "vlcar.Reader", member: Member, arguments: Namespace) -> bool:
    if member.type == "symlink" and not (arguments.long or arguments.json):
        try:
            archive.listdir(member.path)
        except (vlcar.MissingError, vlcar.FileError):
            return False
        return True
    return member.type == "directory"


def _ordered(rows: Iterable[_Row], arguments: Namespace) -> list[_Row]:
    ordered = list(rows)
    if arguments.by_size or arguments.by_time:
        ordered.sort(key=lambda row: -(row[1].size if arguments.by_size else row[1].mtime_ns))
    return ordered[::-1] if arguments.reverse else ordered


def _show(rows: list[_Row], arguments: Namespace, console: Console) -> None:
    if arguments.json:
        console.print_json(formats.as_json(member) for _, member in rows)
    elif arguments.long:
        human = arguments.human_readable
        console.print_lines(formats.long_line(member, name, human) for name, member in rows)
    else:
        names = [printable(name) for name, _ in rows]
        columns = names and console.on_terminal and not arguments.one_column
        console.print_lines(_columns(names) if columns else names)


def _columns(names: list[str]) -> Iterator[str]:
    from unicodedata import combining, east_asian_width

    widths = [sum((east_asian_width(c) in "WF") + (not combining(c)) for c in n) for n in names]
    width = max(widths) + 2
    height = -(-len(names) // max(1, (os.get_terminal_size().columns or 80) // width))
    cells = [name + " " * (width - used) for name, used in zip(names, widths, strict=True)]
    return ("".join(cells[row::height]).rstrip() for row in range(height))
