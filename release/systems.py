"""The systems that wheels are made for, each with a Python that runs here.

They are fetched once, into the user's cache. In the checkout, setuptools would follow wine's link
to the root directory.
"""

import os
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parent.parent
HOME = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "vlcar-systems"
MINGW = "x86_64-w64-mingw32-gcc"

# Rust's wheels import this from a library that wine 8 lacks.
_PROCESS_PRNG = """
#include <windows.h>
BOOLEAN NTAPI SystemFunction036(PVOID, ULONG);
__declspec(dllexport) BOOL WINAPI ProcessPrng(PBYTE data, SIZE_T size) {
    return SystemFunction036(data, (ULONG)size);
}
"""


class System(NamedTuple):
    name: str
    platforms: list[str]
    """As pip names them. Our wheel has the first."""
    version: str
    python: list[str]
    compiler: list[str]
    variables: Mapping[str, str] = {}
    libraries: tuple[str, ...] = ("-lm",)


class Failure(Exception):
    pass


def run(*words: str | Path, variables: Mapping[str, str] = {}, cwd: Path | None = None) -> str:
    """Return what a program prints, and show that if it fails."""
    if not shutil.which(words[0]):
        raise Failure(f"{words[0]} is needed; CONTRIBUTING.md lists what to install")
    environment = os.environ | dict(variables)
    done = subprocess.run(
        words, env=environment, cwd=cwd, stdin=subprocess.DEVNULL, capture_output=True
    )
    if done.returncode:
        raise Failure(
            f"{' '.join(map(str, words))}\n{(done.stdout + done.stderr).decode(errors='replace')}"
        )
    return done.stdout.decode(errors="replace")


def x86_64() -> System:
    compiler = ["gcc", "-fPIC", "-I", sysconfig.get_path("include")]
    version = sysconfig.get_python_version()
    return System("x86_64", _manylinux("x86_64"), version, [sys.executable, "-S"], compiler)


def aarch64() -> System:
    top = _once("aarch64", _unpack_debian)
    python = (top / "usr/bin/python3").resolve()
    includes = top / "usr/include"
    compiler = ["aarch64-linux-gnu-gcc", "-fPIC", "-I", f"{includes / python.name}", "-idirafter"]
    command = ["qemu-aarch64", "-L", str(top), str(python), "-S"]
    version = python.name.removeprefix("python")
    return System("aarch64", _manylinux("aarch64"), version, command, [*compiler, str(includes)])


def windows() -> System:
    top = _once("windows", _install_windows)
    python = top / "python"
    compiler = [MINGW, "-I", str(python / "include"), "-L", str(python / "libs"), "-static-libgcc"]
    # gcc does not align its stack for AVX on Windows.
    compiler.append("-Wa,-muse-unaligned-vector-move")
    command = ["wine", str(python / "python.exe"), "-S"]
    return System("windows", ["win_amd64"], "3.11", command, compiler, _wine(top), ("-lpython3",))


SYSTEMS = {"x86_64": x86_64, "aarch64": aarch64, "windows": windows}


def conda_python(version: str) -> Path:
    return (
        _once(f"python{version}", lambda top: _conda(top, f"python={version}", "pip"))
        / "bin/python"
    )


def _manylinux(machine: str) -> list[str]:
    names = [f"manylinux_2_{glibc}" for glibc in range(17, 37)]
    return [f"{name}_{machine}" for name in (*names, "manylinux2014")]


def _once(name: str, make: Callable[[Path], None]) -> Path:
    top, done = HOME / name, HOME / f"{name}.done"
    if not done.exists():
        shutil.rmtree(top, ignore_errors=True)
        HOME.mkdir(parents=True, exist_ok=True)
        make(top)
        done.touch()
    return top


def _conda(top: Path, *words: str) -> None:
    run("micromamba", "create", "-qy", "-p", top, "-c", "conda-forge", "--no-pyc", *words)


def _unpack_debian(top: Path) -> None:
    """apt gets a state of its own, so that this needs no root and leaves the machine as it is."""
    apt = top / "apt"
    for folder in ("lists/partial", "archives/partial"):
        (apt / folder).mkdir(parents=True)
    (apt / "status").touch()
    settings = {
        "APT::Architecture": "arm64",
        "APT::Architectures": "arm64",
        "Dir::State": apt,
        "Dir::State::status": apt / "status",
        "Dir::Cache": apt,
        "Debug::NoLocking": 1,
    }
    command = ["apt-get", "-qqy", *(f"-o{key}={value}" for key, value in settings.items())]
    run(*command, "update")
    wanted = "python3", "libpython3-dev", "libstdc++6"
    run(*command, "install", "--download-only", "--no-install-recommends", *wanted)
    for package in apt.glob("archives/*.deb"):
        run("dpkg", "-x", package, top)
    shutil.rmtree(apt)
    if not (top / "lib").exists():
        (top / "lib").symlink_to("usr/lib")


def _wine(top: Path) -> dict[str, str]:
    return {
        "WINEPREFIX": str(top / "wine"),
        "WINEDEBUG": "-all",
        "WINEDLLOVERRIDES": "ucrtbase=n,b;mscoree,mshtml=",  # numpy aborts with wine's ucrtbase
        "WINEPATH": str(top / "python/Library/bin"),
        "LC_ALL": "C.UTF-8",
    }


def _install_windows(top: Path) -> None:
    _conda(top / "python", "--platform", "win-64", "python=3.11")
    (top / "prng.c").write_text(_PROCESS_PRNG)
    run(MINGW, "-shared", top / "prng.c", "-o", top / "python/bcryptprimitives.dll", "-ladvapi32")
    run("wine", "winecfg", "-v", "win10", variables=_wine(top))
