"""The `vlcar` command: finds the subcommand, runs it, and turns errors into one line each.

Almost everything is imported inside the functions, where a failure to import can be reported too.
"""

from __future__ import annotations

import os
import sys

import vlcar
from vlcar.cli.failure import FAILED, describe, report_failure
from vlcar.errors import Error, Terminated, UsageError, printable

TYPE_CHECKING = False
if TYPE_CHECKING:
    from argparse import Namespace
    from collections.abc import Sequence
    from types import ModuleType
    from typing import NoReturn

    from vlcar.cli.console import Console
    from vlcar.cli.parser import Parser

# Each command's module in `cli/commands/` and its summary, under the headings of the help. The
# module has configure_NAME(parser) and run_NAME(arguments, console).
GROUPS = {
    "Archive": {
        "create": ("create", "make an archive of files and directories"),
        "add": ("create", "add to an archive, or bring it up to date"),
        "list": ("listing", "print the members"),
        "extract": ("extract", "restore members"),
        "verify": ("verify", "check every byte"),
    },
    "Look inside": {
        "ls": ("ls", "list one directory"),
        "tree": ("tree", "draw the directories as a tree"),
        "du": ("du", "show original and stored sizes by directory"),
        "find": ("find", "select members by name, type, size and time"),
        "grep": ("grep", "search the content of files"),
        "stat": ("stat", "show a member's metadata, codec and blocks"),
        "cat": ("cat", "write files, or a range of one, to standard output"),
        "sum": ("sums", "print checksums, as sha256sum does"),
        "browse": ("browse", "look through the archive and its history in a web browser"),
        "mount": ("mount", "show the archive as a read-only folder"),
    },
    "Change and recover": {
        "rm": ("change", "remove members"),
        "mv": ("change", "rename or move a member"),
        "log": ("log", "list the generations"),
        "diff": ("diff", "compare with the disk or with another generation"),
        "compact": ("change", "rewrite without dead data, and recode"),
        "copy": ("copy", "keep a second copy up to date, here or at a URL"),
        "keys": ("keys", "list, add and revoke the keys of an encrypted archive"),
        "repair": ("repair", "repair damage from the archive's parity"),
        "salvage": ("extract", "recover what is left of a damaged archive"),
        "convert": ("convert", "convert to tar and zip, and from those and more"),
    },
    "Code and study": {
        "encode": ("filters", "compress one stream"),
        "decode": ("filters", "decompress one stream"),
        "explain": ("explain", "show how a prefix code is built and what it costs"),
        "compare": ("compare", "compare compressors on your data"),
    },
    "Shell": {"completion": ("completion", "print a completion script for bash or zsh")},
}
COMMANDS = {name: details for group in GROUPS.values() for name, details in group.items()}
_INTERRUPTED = 130  # 128 + SIGINT
_BROKEN_PIPE = 141  # 128 + SIGPIPE
_WITHOUT_ARCHIVES = {"explain", "completion"}

SUMMARY = "an archiver that compresses each kind of data in its own way, and keeps versions"
STATUSES = "0 all done; 1 something was skipped, damaged or different; 2 failed."
_EXAMPLES = f"""\
examples:
  vlcar create photos.vlcar photos
  vlcar list -l photos.vlcar
  vlcar extract photos.vlcar -C restored

`vlcar COMMAND --help` has each command's options and examples.
Exit status: {STATUSES}"""


def run() -> NoReturn:
    """Run the command in `sys.argv`, and exit without the interpreter's slow shutdown."""
    try:
        _prepare_process()
        status = main(sys.argv[1:])
    except KeyboardInterrupt:
        status = _INTERRUPTED
    except Exception as error:
        status = report_failure(error)
    if "multiprocessing" in sys.modules or "fsspec" in sys.modules:
        if memory_limit := sys.modules.get("vlcar.cli.ulimit"):
            memory_limit.set_exit_status(status)
        import gc

        gc.freeze()  # or the exit would search their many objects for cycles, several times
        sys.exit(status)  # these have exit handlers of their own
    if status == _INTERRUPTED:  # a shell stops its loop only if the command dies of it
        import signal

        signal.signal(signal.SIGINT, signal.SIG_DFL)
        signal.raise_signal(signal.SIGINT)
    os._exit(status)


def _prepare_process() -> None:
    """Apply the process-wide settings and signal handlers."""
    import signal

    from vlcar.cli import startup

    startup.prepare_for_failure(FAILED)
    startup.tune_interpreter()
    if sys.argv[1:2] and sys.argv[1] in COMMANDS.keys() - _WITHOUT_ARCHIVES:
        startup.import_construct()
    for number in (signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)):
        if signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, _terminate)


def main(words: Sequence[str]) -> int:
    """Run one command, and return its exit status."""
    from vlcar.cli.console import Console

    console = Console()
    try:
        try:
            _dispatch(words, console)
        finally:
            console.close()
    except BrokenPipeError:
        return _BROKEN_PIPE
    except KeyboardInterrupt as stop:
        console.message("interrupted")
        return 128 + int(stop.args[0]) if isinstance(stop, Terminated) else _INTERRUPTED
    except SystemExit as stop:  # from a library; its status of 1 would mean "finished"
        return report_failure(stop) if stop.code else console.status
    except BaseException as error:  # a panic in a Rust library is no Exception
        return report_failure(error)
    return console.status


def configure(command: str, parser: Parser) -> ModuleType:
    """Add a command's options to a parser, and return the module that implements it."""
    module_name, _ = COMMANDS[command]
    module = __import__(f"vlcar.cli.commands.{module_name}", fromlist=["run"])
    getattr(module, f"configure_{command}")(parser)
    parser.add_common()
    return module


def _dispatch(words: Sequence[str], console: Console) -> None:
    """Parse the arguments, and run the command that the first one names."""
    from vlcar.cli import options
    from vlcar.cli.parser import Parser

    if not words:
        raise UsageError("name a command; `vlcar --help` lists them")
    command, *rest = words
    if command == "help" and rest:
        command, rest = rest[0], ["--help"]
    if command in ("-h", "--help", "help"):
        console.print(_overview())
    elif command in ("-V", "--version"):
        console.print(f"vlcar {vlcar.__version__}")
    elif command in COMMANDS:
        _, summary = COMMANDS[command]
        parser = Parser(f"vlcar {command}", description=f"{summary[0].upper()}{summary[1:]}.")
        module = configure(command, parser)
        arguments: Namespace | None = parser.parse(rest)
        if arguments:
            console.quiet = arguments.quiet
            console.verbose = arguments.verbose
            options.limit_level(arguments, console)
            _run(module, command, arguments, console)
    else:
        from vlcar.cli.hints import for_command

        advice = for_command(words, COMMANDS)
        if advice:
            advice += " " if advice.endswith(("?", ".")) else "; "
        raise UsageError(f"no command '{printable(command)}'; {advice}`vlcar --help` lists them")


def _run(module: ModuleType, command: str, arguments: Namespace, console: Console) -> None:
    """Run a command, and add a hint to its error if the arguments suggest a common mistake."""
    try:
        getattr(module, f"run_{command}")(arguments, console)
    except (Error, OSError) as error:
        from vlcar.cli.hints import for_error

        if advice := for_error(error, command, arguments):
            raise UsageError(f"{describe(error)}; {advice}") from None
        raise


def _overview() -> str:
    """Return the text of `vlcar --help`."""
    lines = ["usage: vlcar COMMAND [OPTION...] [ARGUMENT...]", ""]
    lines += [f"{SUMMARY.capitalize()}.", ""]
    for title, group in GROUPS.items():
        lines += [f"{title}:", *(f"  {name:12}{text}" for name, (_, text) in group.items()), ""]
    return "\n".join([*lines, _EXAMPLES])


def _terminate(number: int, _: object) -> None:
    raise Terminated(number)
