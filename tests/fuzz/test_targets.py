import os
import platform
import subprocess

import pytest

from fuzz.build import AARCH64, NATIVE, build, c_targets
from fuzz.run import run_c

NOTHING_RECORDED = "0" * 16


def digest(*command, seed=1, portable="0"):
    environment = os.environ | {"VLCAR_PORTABLE": portable}
    return subprocess.check_output([*command, "150", str(seed)], env=environment, text=True).strip()


@pytest.mark.parametrize("name", c_targets())
def test_short_run_under_sanitizers_finds_nothing(name, tool, tmp_path):
    tool("clang")
    assert run_c(name, seconds=1, seed=1, corpus=tmp_path) > 32


@pytest.mark.parametrize("name", c_targets())
def test_portable_path_codes_the_same_bytes(name):
    program = build(name, NATIVE)
    fast = digest(program)
    assert digest(program, portable="1") == fast
    assert fast not in (NOTHING_RECORDED, digest(program, seed=2))


@pytest.mark.skipif(platform.machine() == "aarch64", reason="this machine is the other one")
@pytest.mark.parametrize("name", c_targets())
def test_aarch64_codes_the_same_bytes(name, tool):
    tool(AARCH64.command[0])
    assert digest(tool("qemu-aarch64"), build(name, AARCH64)) == digest(build(name, NATIVE))
