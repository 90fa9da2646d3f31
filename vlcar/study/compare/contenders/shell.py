"""Writing shell commands: quoting their words, and naming the input and a new output."""

import itertools
import os
import re
import shlex
import shutil
import sys
import sysconfig
import tempfile
from collections.abc import Iterable, Sequence

from vlcar import system

_KEYWORDS = (b"stdin", b"stdout", b"null")  # lz4 takes these for streams
_MAX_NAME = 200  # bytes, which leaves room for a number and a suffix in a name of 255


def quoted(words: Iterable[bytes]) -> str:
    """Write words so that a shell takes them as they are, and a terminal shows them safely."""
    return " ".join(map(_quoted, words))


def _quoted(word: bytes) -> str:
    text = word.decode("utf-8", "surrogateescape")
    if not text.isprintable():
        escaped = re.sub(rb"[^\w ./-]", lambda byte: b"\\%03o" % byte[0][0], word)
        return f"$'{escaped.decode()}'"
    if not system.HAS_SHELL_GLOBS:  # cmd knows only double quotes, which no name can hold
        return text if re.fullmatch(r"[\w.:/\\-]+", text) else f'"{text}"'
    return f"'{text}'" if re.fullmatch(r"=[^']*", text) else shlex.quote(text)  # zsh expands =NAME


def as_operand(path: bytes) -> bytes:
    """Return a path in a form that no tool takes for an option, a list file or a keyword."""
    return b"./" + path if path.startswith((b"-", b"@")) or path in _KEYWORDS else path


def vlcar_program() -> str:
    """Return the words that start vlcar, also from a virtual environment that is not active."""
    if shutil.which("vlcar"):
        return "vlcar"
    if script := shutil.which("vlcar", path=sysconfig.get_path("scripts")):
        nearby = script.removeprefix(os.path.join(os.getcwd(), ""))
        return quoted([as_operand(os.fsencode(nearby if os.path.dirname(nearby) else script))])
    return f"{quoted([os.fsencode(sys.executable)])} -m vlcar"


class Operands:
    """The files of the commands that are suggested to the user.

    Each output is named after the input. It replaces nothing, and lies outside the input.
    """

    def __init__(self, paths: Sequence[bytes], is_file: bool) -> None:
        """Without paths, the commands read standard input."""
        self.paths = [as_operand(path) for path in paths]
        self.is_file = is_file
        name = os.path.basename(os.path.abspath(paths[0])) if len(paths) == 1 else b""
        name = name if 0 < len(name) <= _MAX_NAME else b"data"
        self._stem, self._extension = os.path.splitext(name) if is_file else (name, b"")
        self._folder = _folder_outside(paths)
        self._given_out: set[bytes] = set()

    @property
    def inputs(self) -> str:
        return quoted(self.paths)

    def new_archive(self, suffix: str) -> str:
        """Return the quoted name of a new archive, as `tides.zip` for `tides.csv`."""
        return self._new(f".{suffix}".encode())

    def through_vlcar(self, options: str, suffix: str) -> str:
        """Return the command by which vlcar makes an archive of the input."""
        inputs = self.inputs or "--stdin-name data"
        return f"{vlcar_program()} create {options} {self.new_archive(suffix)} {inputs}"

    def through_filter(self, program: str, suffix: str) -> str:
        """Return the command that gives the input to a stream compressor."""
        if self.paths and not self.is_file:
            return f"tar -cf - {self.inputs} | {program} -c > {self.new_archive(f'tar.{suffix}')}"
        output = self._new(self._extension + f".{suffix}".encode())
        return " ".join(filter(None, (program, "-c", self.inputs, ">", output)))

    def _new(self, ending: bytes) -> str:
        numbers = itertools.chain([b""], (b"-%d" % number for number in itertools.count(2)))
        paths = (os.path.join(self._folder, self._stem + number + ending) for number in numbers)
        path = next(one for one in paths if one not in self._given_out and not os.path.lexists(one))
        self._given_out.add(path)
        return quoted([as_operand(path)])


def _folder_outside(paths: Sequence[bytes]) -> bytes:
    """Return a writable folder outside the input: the current one, as b"", wherever it can be."""
    tops = tuple(os.path.join(os.path.realpath(path), b"") for path in paths)
    for folder in (b"", b"..", os.path.expanduser(b"~")):
        inside = os.path.join(os.path.realpath(folder), b"").startswith(tops)
        if not inside and os.access(folder or b".", os.W_OK):
            return folder
    return tempfile.gettempdirb()
