"""The commands `create` and `add`, which store files in an archive."""

import os
from argparse import ArgumentTypeError, Namespace
from contextlib import ExitStack, closing
from typing import IO, Literal

import vlcar
from vlcar.cli import archive_name, key_options, name_lists, options, run_summary
from vlcar.cli.console import Console
from vlcar.cli.generation_options import add_naming, naming
from vlcar.cli.parser import Once, Parser
from vlcar.cli.stdin_member import StdinMember
from vlcar.errors import UsageError, printable
from vlcar.member import fs_bytes
from vlcar.storage.interface import Storage
from vlcar.storage.registry import locate


def configure_create(parser: Parser) -> None:
    parser.explain(
        "ARCHIVE PATH... [OPTION...]",
        "vlcar create site.vlcar site --exclude '*.log'",
        "vlcar create -9 notes.vlcar -C ~/notes .",
        "vlcar create code.vlcar . --gitignore --exclude .git --reproducible",
        "vlcar create mixed.vlcar data --codec huffman --codec-for '*.pbm=fax'",
        "vlcar create parts.vlcar site --volume-size 700M",
        "vlcar create site.zip site",
        "vlcar create - site | ssh host vlcar extract - -C /srv",
        notes="A name that ends in .zip, .tar, .tar.gz, .tar.bz2, .tar.xz or .tar.zst gets that\n"
        "format, which takes no codec or parity. A zip can have a passphrase.",
    )
    _configure(parser, "the new archive, or - for standard output")
    parser.flag("-f", "--force", help="replace the archive if it exists")


def configure_add(parser: Parser) -> None:
    parser.explain(
        "ARCHIVE PATH... [OPTION...]",
        "vlcar add site.vlcar site/news.html",
        "vlcar add site.vlcar site --update --delete",
        "vlcar add site.vlcar site --update --delete --dry-run",
        "date | vlcar add site.vlcar --stdin-name saved.txt",
        "vlcar add site.vlcar --stdin-name saved.txt --stdin-command date",
        notes="What is replaced stays readable in the older generations, until\n"
        "`vlcar compact` drops those.",
    )
    _configure(parser, "the archive; it is created if it is missing")
    parser.flag("-u", "--update", help="take only what changed, and reuse stored content")
    parser.flag("--checksum", help="as --update, but read every file to see what changed")
    parser.flag("--delete", help="also remove the members under PATH that have gone")
    parser.flag(
        "--allow-empty",
        help="with --delete, remove members even if their PATH or mount point is now empty",
    )
    parser.flag(
        "--ignore-inode",
        help="with --update, go by size and time alone, for mounts whose inode numbers do not last",
    )
    key_options.add_trust(parser)
    parser.flag("-f", "--force", help="no effect; accepted as for create")


def run_create(arguments: Namespace, console: Console) -> None:
    arguments.update = arguments.checksum = arguments.delete = False
    arguments.allow_empty = arguments.ignore_inode = False
    if arguments.archive == "-":
        if console.on_terminal and not arguments.dry_run:
            raise UsageError("an archive is not written to a terminal; redirect the output")
        _write(console.output, "w", arguments, console)
        return
    storage = options.changeable(arguments.archive)
    if format := archive_name.foreign_format(arguments.archive):
        _refuse_vlcar_options(format, arguments)
    archive_name.check(arguments.archive, arguments.paths, arguments.force)
    if format:
        _write_foreign(format, arguments, console)
    else:
        _write(storage, "w" if arguments.force else "x", arguments, console)


def run_add(arguments: Namespace, console: Console) -> None:
    path = arguments.archive
    storage = options.changeable(path)
    archive_name.check_addable(path, console.notice)
    if not storage.exists():
        outcome = "would be created" if arguments.dry_run else "is created"
        message = f"{storage.name}: does not exist yet, so it {outcome}"
        if os.path.isfile(f"{path}.vlcar"):
            message += f"; did you mean {printable(path)}.vlcar?"
        console.notice(message)
    _write(storage, "a", arguments, console)


def _refuse_vlcar_options(format: str, arguments: Namespace) -> None:
    """Refuse the options that ask for something which a tar or zip cannot hold."""
    given = {
        "--encrypt": arguments.encrypt and format != "zip",
        "--recipient": arguments.recipient,
        "--passphrase-file": arguments.passphrase_file and format != "zip",
        "--identity": arguments.identity,
        "--parity": arguments.parity is not None,
        "--codec": arguments.codec is not None,
        "--codec-for": arguments.codec_for,
        "--solid": arguments.solid is True,
        "--no-solid": arguments.solid is False,
        "--no-recompress": arguments.recompress is False,
        "--volume-size": arguments.volume_size is not None,
        "--scheduler": arguments.scheduler is not None,
    }
    given.update({f"--{keyword}": True for keyword in naming(arguments)})
    if refused := [option for option, is_given in given.items() if is_given]:
        raise UsageError(
            f"{printable(arguments.archive)}: a {format} file cannot be written with "
            f"{' or '.join(refused)}; that needs a name that ends in .vlcar"
        )


def _configure(parser: Parser, archive_help: str) -> None:
    """Add the arguments that both commands take."""
    add = parser.add_argument
    add("archive", metavar="ARCHIVE", help=archive_help)
    add(
        "paths", metavar="PATH", nargs="*", default=[], help="a file, or a directory with all in it"
    )
    add("-C", "--directory", metavar="DIR", action=Once, help="find the PATHs from DIR")
    options.add_coding(parser)
    options.add_volume_size(parser)
    add(
        "--codec-for", metavar="GLOB=NAME", action="append", default=[], type=_codec_rule,
        help="use another codec for these names; the first match counts",
    )  # fmt: skip
    name_lists.add_exclusions(parser)
    add(
        "-T", "--files-from", metavar="LIST", action="append", default=[],
        help="take PATHs from LIST, one to a line; - is standard input",
    )  # fmt: skip
    parser.flag("--null", help="the names in LIST end in NULs")
    add("--stdin-name", metavar="NAME", action=Once, help="store standard input as the file NAME")
    add(
        "--stdin-command", metavar="COMMAND", action=Once,
        help="store this shell command's output under --stdin-name, or nothing at all if it fails",
    )  # fmt: skip
    name_lists.add_choosing(parser)
    add_naming(parser)
    parser.flag("--dry-run", help="only name the members that would be new, changed and removed")
    run_summary.add_options(parser)
    parser.flag(
        "--reproducible", help="store no owners or date, and SOURCE_DATE_EPOCH or 0 as times"
    )
    key_options.add_encrypting(parser)
    add("--scheduler", metavar="ADDRESS", help="code the blocks on this Dask cluster")


def _sources(
    arguments: Namespace, console: Console
) -> tuple[list[str | bytes], list[str], StdinMember | None]:
    """Return the paths to store, the globs to leave out, and standard input if it is a member."""
    name = arguments.stdin_name
    command = arguments.stdin_command
    if command is not None and name is None:
        raise UsageError("--stdin-command needs --stdin-name NAME, under which to store its output")
    has_paths = arguments.paths or arguments.files_from
    if not has_paths and name is None:
        raise UsageError(
            "name the archive and then at least one PATH, -T LIST or --stdin-name NAME"
        )
    if not has_paths and arguments.delete:
        raise UsageError("--delete needs a PATH to look under")
    inputs = [*arguments.files_from, *arguments.exclude_from]
    if name and command is None:
        inputs.append("-")
    name_lists.check_one_input(*inputs)
    piped = None if name is None else StdinMember(name, command, arguments.archive, console)
    paths: list[str | bytes] = [*name_lists.expanded(arguments.paths, arguments.directory)]
    for listed in arguments.files_from:
        paths += name_lists.paths(
            listed, arguments.null, fs_bytes(arguments.directory or ""), console
        )
    return paths, name_lists.exclusions(arguments, console), piped


def _write_foreign(format: str, arguments: Namespace, console: Console) -> None:
    from vlcar.container.encryption.keyring import Keyring
    from vlcar.foreign.creating import StreamMember, create
    from vlcar.options import Options
    from vlcar.writing.settings import Settings

    passphrase = key_options.for_writing(arguments, console, new=True)["passphrase"]
    options_given = Options(
        keys=Keyring(passphrase),
        level=arguments.level,
        threads=arguments.threads,
        reproducible=arguments.reproducible,
        dry_run=arguments.dry_run,
        progress=console.progress,
    )
    summary = run_summary.RunSummary(arguments, console, arguments.archive)
    paths, exclude, piped = _sources(arguments, console)
    if format == "tar" and arguments.level is not None:
        console.notice("a plain tar is not compressed, so the level has no effect")
    with ExitStack() as stack:
        if piped:
            stack.enter_context(closing(piped))
        stats = create(
            arguments.archive,
            format,
            paths,
            Settings(options_given),
            directory=arguments.directory,
            exclude=exclude,
            **name_lists.choosing(arguments),
            stream=StreamMember(piped.name, piped.file) if piped else None,
            level=arguments.level,
            overwrite=arguments.force,
            on_error=console.error,
            on_notice=console.notice,
            on_member=console.on_member,
            on_change=summary.on_change,
        )
    if piped:
        piped.notice_if_empty()
    summary.show(stats)


def _write(
    file: Storage | IO[bytes], mode: Literal["w", "x", "a"], arguments: Namespace, console: Console
) -> None:
    paths, exclude, piped = _sources(arguments, console)
    summary = run_summary.RunSummary(arguments, console, arguments.archive)
    rules: dict[str, str] = {}
    for glob, codec in arguments.codec_for:
        rules.setdefault(glob, codec)
    new = mode != "a" or not locate(file).exists()
    if arguments.encrypt and not new and not key_options.is_encrypted(file):
        remedy = "`vlcar compact --encrypt` encrypts it"
        raise UsageError(f"{locate(file).name}: is not encrypted; {remedy}")
    keys = key_options.for_writing(arguments, console, new)
    with ExitStack() as stack:
        if piped:
            stack.enter_context(closing(piped))
        executor = None
        threads = arguments.threads
        if arguments.scheduler and not arguments.dry_run:
            from vlcar.cluster import connect

            executor, capacity = stack.enter_context(connect(arguments.scheduler))
            threads = threads or capacity
        archive = vlcar.open(
            file,
            mode,
            **options.coding(arguments),
            volume_size=arguments.volume_size,
            reproducible=arguments.reproducible,
            dry_run=arguments.dry_run,
            job=_job(arguments, paths, exclude) if new and mode == "a" else "",
            **naming(arguments),
            threads=threads,
            executor=executor,
            **keys,
            progress=console.progress,
            on_error=console.error,
            on_notice=console.notice,
        )
        stack.enter_context(archive).add(
            paths,
            directory=arguments.directory,
            codec_for=rules,
            exclude=exclude,
            **name_lists.choosing(arguments),
            update=arguments.update,
            checksum=arguments.checksum,
            delete=arguments.delete,
            allow_empty=arguments.allow_empty,
            ignore_inode=arguments.ignore_inode,
            on_member=piped.beside if piped else console.on_member,
            on_change=summary.on_change,
        )
        if piped:  # last, or --delete would find it gone
            piped.store(archive, rules, summary.on_change)
    summary.show(archive.stats, lambda: archive.suggested_level)


def _job(arguments: Namespace, paths: list[str | bytes], exclude: list[str]) -> str:
    """Describe what is to be stored, so that a new archive gets nothing of another selection."""
    directory = arguments.directory or ""
    sources = {os.path.abspath(os.path.join(fs_bytes(directory), os.fsencode(p))) for p in paths}
    chosen = sorted(sources), sorted(exclude), name_lists.choosing(arguments)
    return repr((chosen, arguments.codec_for, arguments.stdin_name, arguments.stdin_command))


def _codec_rule(text: str) -> tuple[str, str]:
    """Split at the last `=` that a codec's name follows, since parameters hold `=` too."""
    equals = text.rfind("=")
    while equals > 0 and not text[equals + 1 :].partition(":")[0][:1].isalpha():
        equals = text.rfind("=", 0, equals)
    if equals <= 0:
        raise ArgumentTypeError(f"'{printable(text)}' is not GLOB=NAME, as in '*.txt=huffman'")
    return text[:equals], text[equals + 1 :]
