"""Fuzz the C kernels under AddressSanitizer and UBSan, and the parsers written in Python.

A finding in C is saved in build/fuzz/findings as three files: the case, which
build/fuzz/libfuzzer/FAMILY replays; CASE.coded, the damaged bytes that the decoder last got; and
CASE.txt, the target's choices and the report.
"""

import argparse
import shutil
import sys

from fuzz.build import BUILD, c_targets
from fuzz.run import Finding, python_targets, run_c, run_python


def main() -> int:
    in_c, in_python = c_targets(), python_targets()
    known = in_c + in_python
    parser = argparse.ArgumentParser(prog="python -m fuzz", description=__doc__)
    parser.add_argument("families", nargs="*", metavar="FAMILY", help=", ".join(known))
    parser.add_argument("--seconds", type=float, default=10, help="for each family (default: 10)")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    names = arguments.families or known
    for name in set(names) - set(known):
        parser.error(f"no family {name!r}; choose from {', '.join(known)}")
    if set(names) & set(in_c) and not shutil.which("clang"):
        parser.error("the C targets need clang with libFuzzer")
    status = 0
    for name in names:
        try:
            if name in in_c:
                cases = run_c(name, arguments.seconds, arguments.seed, BUILD / "corpus" / name)
            else:
                cases = run_python(name, arguments.seconds, arguments.seed)
            print(f"{name}: {cases:,} cases, no finding", flush=True)
        except Finding as finding:
            print(f"{finding}\n{name}: FAILED", file=sys.stderr)
            status = 1
    return status


if __name__ == "__main__":
    sys.exit(main())
