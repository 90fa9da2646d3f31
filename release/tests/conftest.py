import os
import subprocess
from contextlib import ExitStack
from functools import cache, partial

import pytest

from release.installs import Installed
from release.systems import SYSTEMS
from tests.commands import Result


class There:
    """A system with the wheel installed on it."""

    def __init__(self, resources, name):
        self.installed = Installed(SYSTEMS[name]()).install()
        if name == "windows":
            # wine's services stay for as long as any program runs. Without this one, each command
            # would start them again, and its pipes would stay open until they have ended.
            command = self.installed.command("-c", "print(flush=True); input()")
            variables = os.environ | self.installed.variables
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            idle = subprocess.Popen(command, env=variables, stderr=subprocess.DEVNULL, **pipes)
            resources.enter_context(idle).stdout.readline()

    def start(self, *words):
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        variables = os.environ | self.installed.variables
        return subprocess.Popen(self.installed.command(*words), env=variables, **pipes)

    def python(self, *words, input=b""):
        with self.start(*words) as child:
            output, errors = child.communicate(input, 300)
        lines = errors.decode(errors="replace").splitlines(keepends=True)
        said = "".join(line for line in lines if not line.startswith(_WINE_SAYS))
        assert "Traceback" not in said, said
        return Result(child.returncode, output, said)

    def run(self, *words, input=b""):
        return self.python("-m", "vlcar", *words, input=input)

    def ok(self, *words, input=b""):
        result = self.run(*words, input=input)
        assert result.status == 0, result.errors
        return result


_WINE_SAYS = ("it looks like wine32", "multiarch needs", 'execute "dpkg', "apt-get install wine32")


@pytest.fixture(scope="session")
def on():
    with ExitStack() as resources:
        yield cache(partial(There, resources))


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path
