"""Timing whole commands against each other."""

import os
import shlex
import shutil
import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from typing import NamedTuple

PYTHON = shlex.quote(sys.executable)
_SCRIPT = Path(sys.executable).with_name("vlcar")
VLCAR = shlex.quote(str(_SCRIPT)) if _SCRIPT.exists() else f"{PYTHON} -m vlcar"


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    """The peak resident memory of the largest process."""


def shell(command: str) -> Cost:
    """Run a command line in the working directory, with its output dropped."""
    began = time.perf_counter()
    child = subprocess.Popen(["sh", "-ec", command], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    seconds, child.returncode = time.perf_counter() - began, os.waitstatus_to_exitcode(status)
    if child.returncode:
        raise subprocess.CalledProcessError(child.returncode, command)
    return Cost(seconds, usage.ru_maxrss * 1024 / 1e6)


def race(rounds: int, *commands: str, before: str = "") -> list[Cost]:
    """Run the commands in turns. Return each one's median time and highest memory.

    `{n}` in a command is a number that no other run has, for output that is removed only later.
    """
    costs: list[list[Cost]] = [[] for _ in commands]
    for turn in range(rounds):
        order = list(enumerate(commands))
        for at, command in order[::-1] if turn % 2 else order:
            if before:
                shell(before)
            costs[at].append(shell(command.replace("{n}", str(turn * len(commands) + at))))
    return [Cost(median(c.seconds for c in runs), max(c.megabytes for c in runs)) for runs in costs]


def heading() -> None:
    print("| Work | vlcar | Peer | Ratio | Target | Met |\n|---|--:|--:|--:|--:|---|", flush=True)


def row(work: str, ours: Cost, peer: Cost, most: float) -> None:
    ratio = ours.seconds / peer.seconds
    times = f"{ours.seconds:.3g} s | {peer.seconds:.3g} s"
    line(work, f"{times} | {ratio:.2f}× | ≤ {most}×", ratio <= most)


def memory_row(work: str, cost: Cost, most: int) -> None:
    line(work, f"{cost.megabytes:.0f} MB | | | ≤ {most} MB", cost.megabytes <= most)


def line(work: str, cells: str, met: bool) -> None:
    print(f"| {work} | {cells} | {'yes' if met else 'NO'} |", flush=True)


def require(*tools: str) -> None:
    if missing := [tool for tool in tools if not shutil.which(tool)]:
        sys.exit(f"the benchmark needs {', '.join(missing)}")
