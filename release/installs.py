"""Installing a wheel, with what it depends on, for a system that may not be this one."""

import shutil
import sys
from pathlib import Path

from release.systems import HOME, System, run
from release.wheels import wheel_for


class Installed:
    def __init__(self, system: System) -> None:
        self.system, self.site = system, HOME / f"{system.name}-site"
        self.variables = {**system.variables, "PYTHONPATH": str(self.site), "PYTHONSAFEPATH": "1"}
        self.variables["PYTHONDONTWRITEBYTECODE"] = ""

    def install(self) -> "Installed":
        system = self.system
        shutil.rmtree(self.site, ignore_errors=True)
        choice = [f"--platform={platform}" for platform in system.platforms]
        choice += [f"--python-version={system.version}", "--only-binary=:all:", "--no-compile"]
        # pip goes by this machine in deciding what a requirement's marker means.
        needed = ["colorama"] * (system.name == "windows")
        needed += ["backports.zstd"] * (system.version < "3.14")
        wheel = f"{wheel_for(system)}[browse]"
        run(sys.executable, "-m", "pip", "install", "--target", self.site, *choice, wheel, *needed)
        return self

    def command(self, *words: str | Path) -> list[str]:
        return [*self.system.python, *map(str, words)]
