"""Columns, headings and colours on a terminal, and what must never reach one."""

import os
import re
import subprocess
from contextlib import suppress

import pytest

import vlcar
from tests.cli.test_terminal import terminal
from tests.commands import COMMAND, ENVIRONMENT, ok, run
from tests.trees import make, prose
from vlcar.support.text import display_width

COLOUR = re.compile(r"\x1b\[(0|1|3[1-6]|1;3[1-6])m")
HOSTILE = "\x1b]0;x\x07\x1b[2J\x9b\u202e\r\b"
COMMANDS = ["ls d", "ls -l d", "tree", "du -a", "find", "grep needle", "diff"]


@pytest.fixture(autouse=True)
def site(here):
    files = {"字字": prose(90_000), "sub/a": b"\tneedle\r\n", "sub/b": b"needle\0", "link": HOSTILE}
    make("d", files | {HOSTILE: f"needle{HOSTILE}.\n".encode()})
    with vlcar.open("a.vlcar", "w") as archive:
        archive.add("d", codec_for={"*字": "adaptive-window"})
    make("d", {f"new{HOSTILE}": b""})


def screen(words, columns=160, **variables):
    command, *rest = words.split()
    environment = {key: value for key, value in ENVIRONMENT.items() if key != "NO_COLOR"}
    environment |= {"TERM": "xterm", "LC_ALL": "C.UTF-8", **variables}
    text = b""
    with terminal(columns) as (ours, device):
        words = [*COMMAND, command, "a.vlcar", *rest]
        assert subprocess.run(words, stdout=device, env=environment).returncode < 2
        device.close()
        with suppress(OSError):
            while piece := os.read(ours.fileno(), 9999):
                text += piece
    return text.decode().replace("\r\n", "\n")


@pytest.mark.parametrize("words", COMMANDS)
def test_colour_is_all_that_controls_the_terminal(words):
    coloured, plain = screen(words), screen(words, NO_COLOR="1")
    assert coloured != plain == COLOUR.sub("", coloured)
    assert "".join(re.split("[\t\n]", plain)).isprintable()
    assert "\\x1b]0;x\\x07" in plain


@pytest.mark.parametrize("words", COMMANDS)
def test_a_pipe_gets_colour_only_on_request(words):
    command, *rest = words.split()
    assert not COLOUR.search(run(command, "a.vlcar", *rest).output.decode())
    assert COLOUR.search(run(command, "a.vlcar", *rest, "--color=always").output.decode())


@pytest.mark.parametrize(
    ("words", "first"),
    [
        ("ls -l d", "mode"),
        ("du -a --shared", "size"),
        ("find --all-generations", "generation"),
        ("grep -c needle", "lines"),
        ("diff", "change"),
    ],
)
def test_names_start_under_their_heading(words, first):
    heading, *rows = screen(words, TERM="dumb").splitlines()
    assert heading.split()[0] == first
    start = display_width(heading.removesuffix("name"))
    assert rows
    for row in rows:
        assert re.match(r" (d\b|\.$|字|sub|link|\\x1b)", row[start - 1 :]), row


def test_grep_puts_each_name_above_its_lines():
    assert screen("grep -nI ne+ d/sub") == (
        "\x1b[35md/sub/a\x1b[0m\n\x1b[32m     1\x1b[0m: \t\x1b[1;31mnee\x1b[0mdle\n"
    )
    assert ok("grep", "a.vlcar", "-nI", "ne+", "d/sub").output == b"d/sub/a:1:\tneedle\r\n"
