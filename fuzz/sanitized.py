"""Running Python code against a copy of vlcar whose extensions are built with the sanitizers."""

import os
import shutil
import subprocess
import sys
import sysconfig

from fuzz.build import BUILD, FUZZ, KERNELS
from fuzz.run import Finding

_FLAGS = ("-O1", "-g", "-Wno-psabi", "-fsanitize=address,undefined", "-fno-sanitize-recover=all")


def run_sanitized(code: str) -> str:
    """Return what the code prints."""
    folder = BUILD / "sanitized"
    shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(KERNELS.parent, folder / "vlcar", ignore=shutil.ignore_patterns("*.so"))
    families = "".join(f"FAMILY({path.parent.name})" for path in sorted(KERNELS.glob("*/bind.c")))
    for sources in (KERNELS, KERNELS.parent / "disk/batches"):
        extension = folder / sources.relative_to(KERNELS.parent.parent) / "_native.abi3.so"
        subprocess.run(
            [
                *("gcc", "-shared", "-fPIC", "-std=gnu11", "-ffp-contract=off", *_FLAGS),
                *("-DPy_LIMITED_API=0x030B0000", f"-DFAMILIES={families}"),
                *("-I", sysconfig.get_path("include"), "-I", str(sources)),
                *(*sorted(map(str, sources.rglob("*.c"))), "-lm", "-o", str(extension)),
            ],
            check=True,
        )
    runtime = subprocess.check_output(["gcc", "-print-file-name=libasan.so"], text=True).strip()
    variables = {
        "LD_PRELOAD": runtime,
        "ASAN_OPTIONS": "detect_leaks=0",  # the interpreter frees little at its exit
        "PYTHONMALLOC": "malloc",  # so that every buffer has guards of its own
        "PYTHONPATH": str(FUZZ.parent),
    }
    command = [sys.executable, "-c", code]  # which imports from its working directory first
    done = subprocess.run(
        command, cwd=folder, env=os.environ | variables, capture_output=True, text=True
    )
    if done.returncode:
        raise Finding(done.stderr)
    return done.stdout
