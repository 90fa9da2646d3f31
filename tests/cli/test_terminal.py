"""What a terminal shows."""

import pty
import select
import subprocess
import termios
from contextlib import contextmanager, suppress

import pytest

from tests.commands import COMMAND, ENVIRONMENT, ok
from tests.safety.keys import cheap  # noqa: F401
from tests.safety.test_encryption import typing
from tests.trees import make, prose


@contextmanager
def terminal(columns=80):
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, columns))
    with open(ours, "rb", buffering=0) as screen, open(theirs, "wb") as device:
        yield screen, device


def terminal_lines(columns, *words):
    """Run a command on a terminal of this width, and return the lines that it prints."""
    text = b""
    with terminal(columns) as (screen, device):
        subprocess.run([*COMMAND, *words], stdout=device, env=ENVIRONMENT, check=True)
        device.close()
        with suppress(OSError):  # how Linux ends a terminal's output
            while piece := screen.read(9999):
                text += piece
    return text.decode().splitlines()


@pytest.mark.parametrize("command", ["list", "ls"])
def test_the_long_form_fits_a_narrow_terminal(here, command):
    make(".", {"n" * 30: prose(90_000)})
    ok("create", "a.vlcar", "n" * 30)
    narrow, piped = terminal_lines(80, command, "-l", "a.vlcar"), ok(command, "-l", "a.vlcar").lines
    assert max(map(len, narrow)) <= 80
    assert any(line.endswith(" " + "n" * 30) and " 88K " in line for line in narrow)
    wide = terminal_lines(160, command, "-l", "a.vlcar")[-len(piped) :]  # ls adds a heading
    assert [line.split() for line in wide] == [line.split() for line in piped]
    assert any(line[25:37] == f"{90_000:12}" and line[84:] == "n" * 30 for line in piped)


@pytest.mark.parametrize("words", ["create a.vlcar --stdin-name x", "encode"])
def test_the_clock_moves_while_the_work_is_silent(here, words):
    with (
        terminal() as (screen, device),
        subprocess.Popen(
            [*COMMAND, *words.split()],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=device,
            env=ENVIRONMENT,
        ) as running,
    ):
        text = b""
        while len({drawing.partition(b"[")[2][:5] for drawing in text.split(b"]")[:-1]}) < 2:
            assert select.select([screen], [], [], 60)[0], text
            text += screen.read(9999)
    assert running.returncode == 0


def test_a_run_ends_with_its_figures_unless_quiet(here):
    make(".", {"d/a": b"a"})
    assert "2 new, 0 changed, 0 removed; 1 B in" in typing(["create", "a.vlcar", "d"])[1]
    assert "2 new, 0 changed, 0 removed" in typing(["extract", "a.vlcar", "-C", "out"])[1]
    assert "changed" not in typing(["add", "a.vlcar", "d", "-q"])[1]


def test_a_mistyped_passphrase_gets_further_tries(here):
    make(".", {"a": b"a", "pass": b"the right one\n"})
    ok("create", "a.vlcar", "a", "--passphrase-file", "pass")
    status, screen = typing(["list", "a.vlcar"], "slip", "the right one")
    assert (status, screen.count("Wrong passphrase"), screen.split()[-1]) == (0, 1, "a")
    status, screen = typing(["verify", "a.vlcar"], "one", "two", "three", "the right one")
    assert (status, screen.count("Passphrase for")) == (2, 3)
    assert "wrong key" in screen


def test_so_does_that_of_an_ssh_key(here, tool):
    make(".", {"a": b"a"})
    words = [tool("ssh-keygen"), "-q", "-t", "ed25519", "-a", "1", "-N", "secret", "-f", "key"]
    subprocess.run(words, check=True)
    ok("create", "a.vlcar", "a", "--recipient", "key.pub")
    assert typing(["list", "a.vlcar", "--identity", "key"], "slip", "secret")[0] == 0
