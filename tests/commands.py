"""Running vlcar as a user does."""

import ctypes
import encodings
import gc
import os
import pkgutil
import subprocess
import sys
import tempfile
import traceback
from contextlib import ExitStack
from importlib import import_module
from typing import NamedTuple

from tests import no_syncs
from tests.trees import NOBODY, ROOT

COMMAND = [sys.executable, "-m", "vlcar"]
_NOT_IMPORTED_FIRST = ("__main__", "study", "views")
_PR_SET_PTRACER = 0x59616D61
_STRICT = {"VLCAR_TRACEBACK": "1"}  # or a bug would pass for a refusal, with status 2
ENVIRONMENT = os.environ | {"PYTHONPATH": str(ROOT)} | _STRICT


class Result(NamedTuple):
    status: int
    output: bytes
    errors: str

    @property
    def lines(self):
        return self.output.decode().splitlines()

    def fails(self, status, *words):
        """Assert the status, and one line of message that holds these words."""
        assert (self.status, self.errors.count("\n")) == (status, 1), self
        assert self.errors.startswith("vlcar: ")
        assert all(word in self.errors for word in words), self.errors


def process(*words, input=b"", env=None, before=()):
    """Run vlcar in a process of its own."""
    done = subprocess.run(
        [*before, *COMMAND, *map(os.fsdecode, words)],
        input=input,
        env=ENVIRONMENT | (env or {}),
        capture_output=True,
        timeout=120,
    )
    return Result(done.returncode, done.stdout, done.stderr.decode())


def run(*words, ordinary=False):
    """Run vlcar in a fork, which is quicker. With `ordinary`, root gives up its rights first."""
    return _forked(words, ordinary)


def traced(strace, *words):
    """Run vlcar in a fork to which the command `strace` is attached before it begins."""
    waiting, release = os.pipe()

    def wait_for_tracer():
        no_syncs.end()
        ctypes.CDLL(None).prctl(_PR_SET_PTRACER, ctypes.c_long(-1), 0, 0, 0)  # any may attach
        os.close(release)
        os.read(waiting, 1)

    def attach(child):
        try:
            tracer = subprocess.Popen([*strace, "-p", str(child)], stderr=subprocess.PIPE)
            stack.enter_context(tracer)
            assert b"attached" in (said := tracer.stderr.readline()), said
        finally:
            os.close(release)
            os.close(waiting)

    with ExitStack() as stack:
        return _forked(words, False, wait_for_tracer, attach)


def _forked(words, ordinary, in_child=lambda: None, in_parent=lambda _: None):
    import_everything()
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        if not (child := os.fork()):
            _child([*map(os.fsdecode, words)], output, errors, ordinary, in_child)
        in_parent(child)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        output.seek(0)
        errors.seek(0)
        return Result(status, output.read(), errors.read().decode())


def ok(*words, **options):
    result = run(*words, **options)
    assert result.status == 0, result.errors
    return result


def _child(words, output, errors, ordinary, prepare):
    from vlcar.cli.main import main

    gc.disable()  # which would make the system copy the parent's pages
    status = 99
    try:
        os.environ.update(_STRICT)
        os.dup2(output.fileno(), 1)
        os.dup2(errors.fileno(), 2)
        sys.stdout = os.fdopen(1, "w", encoding="utf-8")
        sys.stderr = os.fdopen(2, "w", encoding="utf-8")
        if ordinary and os.geteuid() == 0:
            os.setgroups([])
            os.setgid(NOBODY)
            os.setuid(NOBODY)
        prepare()
        status = main(words)
    except BaseException:
        traceback.print_exc()
        sys.stderr.flush()
    finally:
        os._exit(status)


def import_everything(done=[]):  # noqa: B006
    """Spare each fork that work. An ordinary user may not even be able to read the modules."""
    if done:
        return
    done.append(encodings.search_function("utf-16"))
    for module in pkgutil.walk_packages([f"{ROOT}/vlcar"], "vlcar."):
        if module.name.split(".")[1] not in _NOT_IMPORTED_FIRST:
            import_module(module.name)
    for name in ("json", "locale", "fnmatch"):
        import_module(name)
