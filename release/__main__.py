"""`python -m release wheels [SYSTEM...]` fills dist/, and `manual` writes docs/vlcar.1."""

import argparse
from concurrent.futures import ThreadPoolExecutor

from release import wheels
from release.systems import ROOT, SYSTEMS

parser = argparse.ArgumentParser(prog="python -m release", description=__doc__)
parser.add_argument("work", choices=("wheels", "manual"))
parser.add_argument("systems", nargs="*", metavar="SYSTEM", help=", ".join(SYSTEMS))
arguments = parser.parse_args()
for unknown in set(arguments.systems) - set(SYSTEMS):
    parser.error(f"no system {unknown!r}; choose from {', '.join(SYSTEMS)}")
if arguments.work == "manual":
    from release.manual import page

    (ROOT / "docs/vlcar.1").write_text(page())
else:
    wheels.prepare()
    with ThreadPoolExecutor() as pool:
        for wheel in pool.map(
            lambda name: wheels.build(SYSTEMS[name]()), arguments.systems or SYSTEMS
        ):
            print(wheel.relative_to(ROOT))
