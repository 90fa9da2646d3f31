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
    processor: float = 0
    """The seconds of all cores, added up."""


def shell(command: str) -> Cost:
    """Run a command line in the working directory, with its output dropped."""
    began = time.perf_counter()
    child = subprocess.Popen(["sh", "-ec", command], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    seconds, child.returncode = time.perf_counter() - began, os.waitstatus_to_exitcode(status)
    if child.returncode:
        raise subprocess.CalledProcessError(child.returncode, command)
    return Cost(seconds, usage.ru_maxrss * 1024 / 1e6, usage.ru_utime + usage.ru_stime)


def calling_thread_share(command: str) -> float:
    """Run one program, and return its first thread's share of its processor time. Linux only."""
    child = subprocess.Popen(["sh", "-ec", f"exec {command}"], stdout=subprocess.DEVNULL)
    os.waitid(os.P_PID, child.pid, os.WEXITED | os.WNOWAIT)  # which leaves its entry in /proc
    nanoseconds, *_ = Path(f"/proc/{child.pid}/task/{child.pid}/schedstat").read_text().split()
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        raise subprocess.CalledProcessError(child.returncode, command)
    return int(nanoseconds) / 1e9 / (usage.ru_utime + usage.ru_stime)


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
    columns = (zip(*runs, strict=True) for runs in costs)
    return [Cost(median(wall), max(memory), median(used)) for wall, memory, used in columns]


def heading() -> None:
    print("| Work | vlcar | Peer | Ratio |\n|---|--:|--:|--:|", flush=True)


def row(work: str, ours: Cost, peer: Cost) -> None:
    line(
        work, f"{ours.seconds:.3g} s", f"{peer.seconds:.3g} s", f"{ours.seconds / peer.seconds:.2f}"
    )


def size_row(work: str, ours: int, peer: int) -> None:
    line(work, f"{ours:,}", f"{peer:,}", f"{ours / peer:.3f}")


def memory_row(work: str, cost: Cost) -> None:
    line(work, f"{cost.megabytes:.0f} MB", "", "")


def line(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def require(*tools: str) -> None:
    if missing := [tool for tool in tools if not shutil.which(tool)]:
        sys.exit(f"the benchmark needs {', '.join(missing)}")
