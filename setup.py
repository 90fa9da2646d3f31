"""Builds the kernels, and on Linux the batches, as abi3 extensions."""

import sys
from pathlib import Path

from setuptools import Extension, setup

KERNELS, BATCHES = Path("vlcar/kernels"), Path("vlcar/disk/batches")
FAMILIES = sorted(path.parent.name for path in KERNELS.glob("*/bind.c"))


def extension(folder: Path, *macros: tuple[str, str]) -> Extension:
    return Extension(
        ".".join([*folder.parts, "_native"]),
        sources=sorted(map(str, folder.rglob("*.c"))),
        depends=sorted(map(str, folder.rglob("*.h"))),
        include_dirs=[str(folder)],
        define_macros=[("Py_LIMITED_API", "0x030B0000"), ("_FILE_OFFSET_BITS", "64"), *macros],
        extra_compile_args=[
            *("-std=gnu11", "-O3", "-g0", "-Wall", "-Wextra", "-fvisibility=hidden"),
            # Encoders that estimate in floating point must choose alike on every CPU.
            "-ffp-contract=off",
            "-Wno-psabi",  # on passing vectors, which only inlined functions do
        ],
        libraries=["m"],
        py_limited_api=True,
    )


setup(
    ext_modules=[
        extension(KERNELS, ("FAMILIES", "".join(f"FAMILY({name})" for name in FAMILIES))),
        *([extension(BATCHES)] if sys.platform == "linux" else []),
    ],
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
