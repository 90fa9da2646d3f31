"""What the tests of other programs' archives share: a few files, and ways to make and read them."""

import os
import subprocess

import pytest

import vlcar
from tests.trees import make, noise, prose

FILES = {"t/text": prose(30_000), "t/d/noise": noise(70_000), "t/čaj": b"tea", "t/none": b""}


@pytest.fixture
def sh(here, tool):
    """Lays out FILES, and returns a function that runs a command line and gives its output."""
    make(".", FILES | {"pass": b"secret\n", "wrong": b"guess\n"})

    def run(line):
        tool(line.split()[0])
        environment = os.environ | {"LC_ALL": "C.UTF-8"}
        return subprocess.check_output(line, shell=True, env=environment, stdin=subprocess.DEVNULL)

    return run


def files_in(archive, **keywords):
    with vlcar.open(archive, **keywords) as reader:
        found = ((member, b"".join(pieces)) for member, pieces in reader.contents())
        return {member.path: data for member, data in found if member.type in ("file", "hardlink")}


def flip(path, offset):
    with open(path, "r+b") as file:
        file.seek(offset)
        byte = file.read(1)[0]
        file.seek(offset)
        file.write(bytes([byte ^ 0x10]))
