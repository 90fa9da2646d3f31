import gc
import os
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests import commands, no_syncs, quick_forks

pytest_plugins = ["tests.outside"]

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_configure():
    """Let the tests, and the commands that they start, receive the signals that they send.

    A shell starts a background job with SIGINT ignored, and nohup does the same with SIGHUP.
    Every child process would inherit that.
    """
    if signal.getsignal(signal.SIGINT) != signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, signal.SIG_DFL)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT, signal.SIGHUP, signal.SIGTERM})


def pytest_sessionstart():
    no_syncs.begin()


def pytest_collection_finish(session):
    """Load vlcar, and keep the collector from going through it and the tests again and again.

    A module that was first imported during a test would keep whatever that test had patched.
    """
    if len(session.items) > 100:  # for a few tests, this would take longer than it saves
        commands.import_everything()
        quick_forks.warm_up()
    gc.freeze()
    gc.set_threshold(20_000, 20, 20)


def pytest_runtest_logstart():
    quick_forks.between_tests()


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """Start one worker more than there are cores, since tests wait for disks and servers."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores + 1, 8)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """CI has every tool and the corpus, so a skip there is a failure."""
    report = yield
    if report.skipped and os.environ.get("CI") and os.environ.get("VLCAR_CORPUS"):
        report.outcome = "failed"
        report.longrepr = f"skipped in CI: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def corpus():
    if not os.environ.get("VLCAR_CORPUS"):
        pytest.skip("VLCAR_CORPUS does not name the corpus")
    return Path(os.environ["VLCAR_CORPUS"])


@pytest.fixture(scope="session")
def tool():
    """Returns a function that gives the path of an outside program, or skips the test."""
    return lambda name: shutil.which(name) or pytest.skip(f"{name} is not installed")


@pytest.fixture(scope="module")
def browser(tool):
    from playwright.sync_api import sync_playwright

    chromium = tool("chromium")
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=quiet)


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty working directory."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def public(monkeypatch):
    """An empty working directory that an ordinary user can reach and write to."""
    folder = Path(tempfile.mkdtemp())
    folder.chmod(0o777)
    monkeypatch.chdir(folder)
    yield folder
    subprocess.run(["chmod", "-R", "u+rwx", folder], check=False)
    subprocess.run(["rm", "-rf", folder], check=True)  # shutil recurses, and trees here are deep


@pytest.fixture
def as_root():
    if os.geteuid():
        pytest.skip("only root can do this")
