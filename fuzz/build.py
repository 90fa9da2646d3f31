"""Building a C target with the kernels that it needs."""

import hashlib
import os
import re
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import NamedTuple

FUZZ = Path(__file__).resolve().parent
KERNELS = FUZZ.parent / "vlcar" / "kernels"
BUILD = FUZZ.parent / "build" / "fuzz"

_COMMON = ("-std=gnu11", "-Wall", "-Wextra", "-Wno-psabi", "-ffp-contract=off", f"-I{KERNELS}")


class Toolchain(NamedTuple):
    name: str
    command: tuple[str, ...]
    """The compiler with its flags, for compiling and for linking."""
    support: tuple[str, ...]
    coverage: tuple[str, ...] = ()
    """More flags for the kernels and the target, but not for the support files."""


LIBFUZZER = Toolchain(
    "libfuzzer",
    ("clang", "-O1", "-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"),
    ("harness.c",),
    # Tracing comparisons would slow the inner loops tenfold, and bit streams hold no magic numbers.
    ("-fsanitize=fuzzer", "-fno-sanitize-coverage=trace-cmp"),
)
NATIVE = Toolchain("native", ("cc", "-O3"), ("harness.c", "driver.c"))
AARCH64 = Toolchain("aarch64", ("aarch64-linux-gnu-gcc", "-O3", "-static"), NATIVE.support)


def c_targets() -> list[str]:
    return sorted(path.stem for path in FUZZ.glob("*.c") if path.name not in NATIVE.support)


def build(name: str, toolchain: Toolchain) -> Path:
    """Return the program for `fuzz/NAME.c`. Only what has changed is compiled again."""
    folder = BUILD / toolchain.name
    folder.mkdir(parents=True, exist_ok=True)
    covered = (*toolchain.command, *toolchain.coverage)
    jobs = [(source, covered) for source in sources(FUZZ / f"{name}.c")]
    jobs += [(FUZZ / support, toolchain.command) for support in toolchain.support]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        objects = list(pool.map(lambda job: _compile(job[0], job[1], folder), jobs))
    return _make(folder / name, *covered, *map(str, objects), "-lm")


def sources(target: Path) -> list[Path]:
    """A family's header brings all its sources but the binding, and what those need."""
    found = [target]
    for source in found:
        for header in sorted(_headers(source)):
            if header.is_relative_to(KERNELS):
                family = KERNELS / header.relative_to(KERNELS).parts[0]
                kernels = sorted(set(family.rglob("*.c")) - {family / "bind.c"})
                found += [path for path in kernels if path not in found]
    return found


@cache
def _headers(source: Path) -> set[Path]:
    names = re.findall(r'^\s*#\s*include "(.+)"', source.read_text(), re.MULTILINE)
    direct = {near if (near := source.parent / name).exists() else KERNELS / name for name in names}
    return direct.union(*map(_headers, direct))


def _compile(source: Path, command: tuple[str, ...], folder: Path) -> Path:
    inputs = [path.read_bytes() for path in (source, *sorted(_headers(source)))]
    key = hashlib.sha256(repr((command, _COMMON, inputs)).encode()).hexdigest()[:16]
    output = folder / f"{source.stem}-{key}.o"
    return output if output.exists() else _make(output, *command, *_COMMON, "-c", str(source))


def _make(output: Path, *command: str) -> Path:
    """Build under another name first, since tests may build the same file side by side."""
    with tempfile.TemporaryDirectory(dir=output.parent) as scratch:
        subprocess.run([*command, "-o", f"{scratch}/output"], check=True)
        os.replace(f"{scratch}/output", output)
    return output
