"""Putting out the reports of `explain`, `compare` and `du`."""

import errno
import os
import sys
from argparse import Namespace

from vlcar.cli.console import Console
from vlcar.errors import FileError, file_error, printable
from vlcar.study.pages import SIGNATURE

_ASCII = str.maketrans("─│├└•␣…→█▉▊▋▌▁▂▃▄▅▆▇", "-|+`*_~>#####_..--==", "▍▎▏")


def show(text: str, console: Console) -> None:
    """Print a report, drawn in ASCII if the terminal has nothing else."""
    wide = sys.stdout is None or sys.stdout.encoding.lower().startswith("utf")
    console.print(text if wide else text.translate(_ASCII))


def check_target(arguments: Namespace) -> None:
    """Refuse before the work begins. Only a page that vlcar wrote is replaced unasked."""
    name = arguments.html
    if name == "-":
        return
    if os.path.isdir(name):
        raise FileError(f"{printable(name)}: is a directory", errno.EISDIR)
    if not name or not os.path.isdir(os.path.dirname(name) or "."):
        raise FileError(f"{printable(name)}: no such directory", errno.ENOENT)
    if os.path.isfile(name) and not arguments.force:
        with open(name, "rb") as file:
            start = file.read(1024)
        if start and not (start.startswith(b"<!doctype html>") and SIGNATURE in start):
            raise FileError(f"{printable(name)}: already exists; use --force", errno.EEXIST)


def save(page: str, name: str, console: Console) -> None:
    data = page.encode("utf-8", "backslashreplace")
    if name == "-":
        console.write(data)
        return
    try:
        with open(name, "wb") as file:
            file.write(data)
    except OSError as cause:
        raise file_error(name, cause) from None
