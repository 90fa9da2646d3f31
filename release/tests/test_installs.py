"""pipx and uv install vlcar from a wheel and from a git URL, on each supported Python."""

import sys

import pytest

from release.systems import ROOT, conda_python, run, x86_64
from release.wheels import wheel_for


@pytest.mark.parametrize(
    ("tool", "source", "version"),
    [
        ("pipx", "wheel", "3.11"),
        ("uv", "git", "3.12"),
        ("pipx", "git", "3.13"),
        ("uv", "wheel", "3.14"),
    ],
)
def test_it_installs_and_runs(here, tool, source, version):
    homes = ("PIPX_HOME", "PIPX_MAN_DIR", "UV_TOOL_DIR")
    variables = {name: str(here / name) for name in homes} | {"UV_NATIVE_TLS": "1"}
    variables |= dict.fromkeys(("PIPX_BIN_DIR", "UV_TOOL_BIN_DIR"), str(here / "bin"))
    words = ["pipx"] if tool == "pipx" else ["uv", "tool"]
    wanted = wheel_for(x86_64()) if source == "wheel" else f"git+{ROOT.as_uri()}"
    installing = sys.executable, "-m", *words, "install", "--python", conda_python(version), wanted
    run(*installing, variables=variables)
    command = here / "bin/vlcar"
    run(command, "create", "-9", "a.vlcar", "-C", ROOT, "samples")
    run(command, "add", "a.vlcar", "-C", ROOT, "docs")
    run(command, "extract", "a.vlcar", "-C", "out")
    run("diff", "-r", "out/samples", ROOT / "samples")
    assert "OK" in run(command, "verify", "a.vlcar")
    assert tool != "pipx" or (here / "PIPX_MAN_DIR/man1/vlcar.1").exists()
