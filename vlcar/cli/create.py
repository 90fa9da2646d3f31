"""`create` and `add`."""

import os
from argparse import ArgumentTypeError, Namespace
from contextlib import ExitStack
from typing import IO, Literal

import vlcar
from vlcar.cli import options
from vlcar.cli.console import Console
from vlcar.cli.parser import Once, Parser
from vlcar.disk.namelist import read_names
from vlcar.errors import UsageError, file_error, printable


def configure_create(parser: Parser) -> None:
    parser.explain(
        "ARCHIVE PATH... [OPTION...]",
        "vlcar create site.vlcar site --exclude '*.log'",
        "vlcar create -9 notes.vlcar -C ~/notes .",
        "vlcar create code.vlcar . --gitignore --reproducible",
        "vlcar create mixed.vlcar data --codec huffman --codec-for '*.pbm=fax'",
        "vlcar create - site | ssh host vlcar extract - -C /srv",
    )
    _configure(parser, "the new archive, or - for standard output")
    parser.flag("-f", "--force", help="replace the archive if it exists")


def configure_add(parser: Parser) -> None:
    parser.explain(
        "ARCHIVE PATH... [OPTION...]",
        "vlcar add site.vlcar site/news.html",
        "vlcar add site.vlcar site --update --delete",
        notes="What is replaced stays readable in the older generations, until `vlcar compact`.",
    )
    _configure(parser, "the archive; it is created if it is missing")
    parser.flag("-u", "--update", help="take only what changed, and reuse stored content")
    parser.flag("--delete", help="also remove the members under PATH that have gone")
    parser.flag("-f", "--force", help="no effect; accepted as for create")


def run_create(arguments: Namespace, console: Console) -> None:
    arguments.update = arguments.delete = False
    if arguments.archive == "-":
        if console.on_terminal:
            raise UsageError("an archive is not written to a terminal; redirect the output")
        _write(console.output, "w", arguments, console)
    else:
        _write(
            options.changeable(arguments.archive),
            "w" if arguments.force else "x",
            arguments,
            console,
        )


def run_add(arguments: Namespace, console: Console) -> None:
    if not os.path.lexists(options.changeable(arguments.archive)):
        console.notice(f"{printable(arguments.archive)}: does not exist yet, so it is created")
    _write(arguments.archive, "a", arguments, console)


def _configure(parser: Parser, archive: str) -> None:
    add = parser.add_argument
    add("archive", metavar="ARCHIVE", help=archive)
    add(
        "paths", metavar="PATH", nargs="*", default=[], help="a file, or a directory with all in it"
    )
    add("-C", "--directory", metavar="DIR", action=Once, help="find the PATHs from DIR")
    options.add_coding(parser)
    add(
        "--codec-for", metavar="GLOB=NAME", action="append", default=[], type=_rule,
        help="use another codec for these names; the first match counts",
    )  # fmt: skip
    many = {"action": "append", "default": []}
    for names, metavar, text in (
        (["--exclude"], "GLOB", "leave out these names, as tar does"),
        (["-X", "--exclude-from"], "FILE", "leave out the globs in FILE, one to a line"),
        (
            ["-T", "--files-from"],
            "LIST",
            "take PATHs from LIST, one to a line; - is standard input",
        ),
    ):
        add(*names, metavar=metavar, help=text, **many)  # type: ignore[arg-type]
    parser.flag("--null", help="the names in LIST end in NULs")
    parser.flag("--gitignore", help="leave out what git would ignore")
    parser.flag("-L", "--dereference", help="store what symlinks point to")
    parser.flag("--reproducible", help="store no owners, and SOURCE_DATE_EPOCH (or 0) as each time")
    add("--scheduler", metavar="ADDRESS", help="code the blocks on this Dask cluster")


def _write(
    target: str | IO[bytes], mode: Literal["w", "x", "a"], arguments: Namespace, console: Console
) -> None:
    if not arguments.paths and not arguments.files_from:
        raise UsageError("name the archive and then at least one PATH, or a list with -T")
    paths: list[str | bytes] = list(arguments.paths)
    for name in arguments.files_from:
        paths += _paths(name, arguments.null, os.fsencode(arguments.directory or ""), console)
    exclude = list(arguments.exclude)
    for name in arguments.exclude_from:
        exclude += (os.fsdecode(glob) for glob in _globs(name, console))
    rules: dict[str, str] = {}
    for glob, codec in arguments.codec_for:
        rules.setdefault(glob, codec)
    with ExitStack() as stack:
        executor, threads = None, arguments.threads
        if arguments.scheduler:
            from vlcar.adapters.cluster import connect

            executor, capacity = stack.enter_context(connect(arguments.scheduler))
            threads = threads or capacity
        archive = vlcar.open(
            target,
            mode,
            codec="auto" if arguments.codec is None else arguments.codec,
            level=options.level_of(arguments),
            solid=arguments.solid,
            reproducible=arguments.reproducible,
            threads=threads,
            executor=executor,
            on_error=console.error,
            on_notice=console.notice,
        )
        stack.enter_context(archive).add(
            paths,
            directory=arguments.directory,
            codec_for=rules,
            exclude=exclude,
            gitignore=arguments.gitignore,
            dereference=arguments.dereference,
            update=arguments.update,
            delete=arguments.delete,
            progress=console.progress,
            on_member=console.on_member,
        )


def _names(name: str, null: bool, console: Console) -> list[bytes]:
    try:
        with options.standard_input() if name == "-" else open(name, "rb") as file:
            return read_names(file.read(), null, printable(name), console.notice)
    except OSError as cause:
        raise file_error(name, cause) from None


def _globs(name: str, console: Console) -> list[bytes]:
    """A space at a glob's end cannot be seen, and would let in what was meant to stay out."""
    globs = _names(name, False, console)
    return globs + [glob.strip() for glob in globs if glob != glob.strip()]


def _paths(name: str, null: bool, directory: bytes, console: Console) -> list[bytes]:
    """Spaces around a name are dropped if only then is there such a file."""

    def meant(path: bytes) -> bytes:
        if path == path.strip() or os.path.lexists(os.path.join(directory, path)):
            return path
        return path.strip() if os.path.lexists(os.path.join(directory, path.strip())) else path

    if not (paths := _names(name, null, console)):
        console.notice(f"{printable(name)}: holds no names")
    return paths if null else list(map(meant, paths))


def _rule(text: str) -> tuple[str, str]:
    """Split at the last `=` that a codec's name follows, since parameters hold `=` too."""
    at = text.rfind("=")
    while at > 0 and not text[at + 1 :].partition(":")[0][:1].isalpha():
        at = text.rfind("=", 0, at)
    if at <= 0:
        raise ArgumentTypeError(f"'{printable(text)}' is not GLOB=NAME, as in '*.txt=huffman'")
    return text[:at], text[at + 1 :]
