"""Running one target for a while."""

import os
import random
import re
import subprocess
from importlib import import_module
from pathlib import Path

from fuzz.build import BUILD, FUZZ, LIBFUZZER, build

FINDINGS = BUILD / "findings"


class Finding(Exception):
    """A target crashed, hung or failed a check."""


def python_targets() -> list[str]:
    return sorted(
        path.stem for path in FUZZ.glob("*.py") if "\ndef run(seconds" in path.read_text()
    )


def run_python(name: str, seconds: float, seed: int) -> int:
    cases: int = import_module(f"fuzz.{name}").run(seconds, seed)
    return cases


def run_c(name: str, seconds: float, seed: int, corpus: Path) -> int:
    """Fuzz `fuzz/NAME.c` and return the number of cases. `corpus` keeps the useful ones."""
    program = build(name, LIBFUZZER)
    FINDINGS.mkdir(parents=True, exist_ok=True)
    corpus.mkdir(parents=True, exist_ok=True)
    generator = random.Random(seed)
    for number in range(32):
        (corpus / f"seed-{number}").write_bytes(generator.randbytes(16 << number % 6))
    options = {
        "seed": seed or 1,  # libFuzzer takes 0 to mean the clock
        "max_total_time": max(1, round(seconds)),
        "max_len": 4096,
        "timeout": 30,
        "print_final_stats": 1,
        "artifact_prefix": f"{FINDINGS}/{name}-",
    }
    status, log = _call([program, *(f"-{key}={value}" for key, value in options.items()), corpus])
    if status == 0:
        return int(re.findall(r"number_of_executed_units: (\d+)", log)[0])
    for case in re.findall(r"Test unit written to (.+)", log):
        _, replay = _call([program, "-timeout=30", case], FUZZ_REPLAY=f"{case}.coded")
        Path(f"{case}.txt").write_text(replay)
    raise Finding("\n".join(line for line in log.splitlines() if not re.match(r"#\d|INFO", line)))


def _call(command: list[str | Path], **variables: str) -> tuple[int, str]:
    # Clang's sanitizers before version 18 crash at start under some randomised address layouts.
    for _ in range(10):
        done = subprocess.run(command, env=os.environ | variables, capture_output=True)
        if done.stderr:
            break
    return done.returncode, done.stderr.decode(errors="replace")
