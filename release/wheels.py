"""Making a wheel for each system from one source distribution."""

import runpy
import shutil
import sys
import tarfile
import zipfile
from pathlib import Path

from release.systems import ROOT, Failure, System, run

DIST, WORK = ROOT / "dist", ROOT / "build/wheels"


def prepare() -> None:
    """Build the sdist, and from it all of a wheel that is the same everywhere."""
    shutil.rmtree(WORK, ignore_errors=True)
    for old in DIST.glob("vlcar-*"):
        old.unlink()
    run(sys.executable, "-m", "build", "--sdist", "-o", DIST, ROOT)
    with tarfile.open(next(DIST.glob("vlcar-*.tar.gz"))) as sdist:
        sdist.extraction_filter = getattr(tarfile, "data_filter", None)
        sdist.extractall(WORK)
    next(WORK.iterdir()).rename(WORK / "source")
    building = sys.executable, "-m", "build", "--wheel", "-o", WORK, WORK / "source"
    run(*building, variables={"VLCAR_WITHOUT_C": "1"})


def build(system: System) -> Path:
    top, source = WORK / system.name, WORK / "source"
    with zipfile.ZipFile(next(WORK.glob("*.whl"))) as plain:
        plain.extractall(top)
    setup = runpy.run_path(str(source / "setup.py"))
    is_linux = system.name != "windows"
    for name, (sources, flags) in setup["extensions"](source, is_linux).items():
        target = top / (name.replace(".", "/") + (".abi3.so" if is_linux else ".pyd"))
        compiling = *system.compiler, "-shared", "-s", "-DNDEBUG", "-fwrapv", "-Werror", *flags
        run(*compiling, *sources, "-o", target, *system.libraries, cwd=source)
    described = next(top.glob("*.dist-info")) / "WHEEL"
    text = described.read_text().replace("Root-Is-Purelib: true", "Root-Is-Purelib: false")
    described.write_text(text.replace("py3-none-any", f"cp311-abi3-{system.platforms[0]}"))
    run(sys.executable, "-m", "wheel", "pack", "-d", DIST, top)
    wheel = wheel_for(system)
    run(sys.executable, "-m", "abi3audit", "--strict", wheel)
    if is_linux and system.platforms[0] not in (
        told := run(sys.executable, "-m", "auditwheel", "show", wheel)
    ).split('"'):
        raise Failure(f"{wheel.name} needs a newer system than its name says:{told}")
    return wheel


def wheel_for(system: System) -> Path:
    found = next(DIST.glob(f"vlcar-*-{system.platforms[0]}.whl"), None)
    if not found:
        raise Failure(f"there is no wheel for {system.name}; run `make wheels`")
    return found
