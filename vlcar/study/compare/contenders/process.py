"""Running an outside program, which may fail, hang or be interrupted."""

import os
import selectors
import signal
import subprocess
import time
from collections.abc import Collection, Generator, Sequence
from contextlib import suppress

from vlcar.errors import printable
from vlcar.study.compare.contenders.contender import Failure, Stalled

_CHUNK = 1 << 16
_COMPLAINT = 4096


def output_of(
    words: Sequence[str | bytes],
    timeout: float,
    *,
    stdin: bytes | None = None,
    directory: bytes = b"",
    allowed: Collection[int] = (0,),
    merged: bool = False,
) -> Generator[bytes, None, None]:
    """Yield what the program prints. No shell sees the words, and nothing outlives the call."""
    with open(stdin or os.devnull, "rb") as given:
        process = subprocess.Popen(
            words,
            stdin=given,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT if merged else subprocess.PIPE,
            cwd=directory or None,
            start_new_session=True,
        )
    with process:
        try:
            complaint = yield from _drain(process, timeout)
        except subprocess.TimeoutExpired:
            raise Stalled(f"stopped after {timeout:.3g} s; --timeout allows more") from None
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
    if (status := process.returncode) not in allowed:
        how = f"exit status {status}" if status > 0 else f"killed by signal {-status}"
        said = printable(b" ".join(complaint.split()))[:200]
        raise Failure(f"{how}: {said}" if said else how)


def _drain(process: subprocess.Popen[bytes], timeout: float) -> Generator[bytes, None, bytes]:
    """Yield the output until the program ends, and return the start of its messages."""
    deadline, complaint = time.monotonic() + timeout, b""
    with selectors.DefaultSelector() as waiting:
        for pipe in filter(None, (process.stdout, process.stderr)):
            waiting.register(pipe, selectors.EVENT_READ)
        while waiting.get_map():
            if (left := deadline - time.monotonic()) <= 0:
                raise subprocess.TimeoutExpired(process.args, timeout)
            for key, _ in waiting.select(min(left, 60)):
                if not (data := os.read(key.fd, _CHUNK)):
                    waiting.unregister(key.fileobj)
                elif key.fileobj is process.stdout:
                    yield data
                else:
                    complaint = (complaint + data)[:_COMPLAINT]
    process.wait(max(deadline - time.monotonic(), 0.1))
    return complaint
