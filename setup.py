"""Builds the kernels as one abi3 extension. All else is in pyproject.toml."""

from pathlib import Path

from setuptools import Extension, setup

KERNELS = Path("vlcar/kernels")
FAMILIES = sorted(path.parent.name for path in KERNELS.glob("*/bind.c"))

setup(
    ext_modules=[
        Extension(
            "vlcar.kernels._native",
            sources=sorted(map(str, KERNELS.rglob("*.c"))),
            depends=sorted(map(str, KERNELS.rglob("*.h"))),
            include_dirs=[str(KERNELS)],
            define_macros=[
                ("Py_LIMITED_API", "0x030B0000"),
                ("FAMILIES", "".join(f"FAMILY({name})" for name in FAMILIES)),
            ],
            extra_compile_args=[
                *("-std=gnu11", "-O3", "-g0", "-Wall", "-Wextra", "-fvisibility=hidden"),
                # Encoders that estimate in floating point must choose alike on every CPU.
                "-ffp-contract=off",
                "-Wno-psabi",  # on passing vectors, which only inlined functions do
            ],
            libraries=["m"],
            py_limited_api=True,
        )
    ],
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
