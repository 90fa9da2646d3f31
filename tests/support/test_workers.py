import os
import threading

import pytest

import vlcar
from tests.trees import noise, prose
from vlcar.options import Options
from vlcar.support import workers
from vlcar.writing.settings import Settings


@pytest.mark.parametrize(
    ("settings", "threads"),
    [
        (Settings(Options()), 64),
        (Settings(Options(level=9)), 4),
        (Settings(Options(level=9, threads=20)), 20),
    ],
)
def test_default_threads_fit_in_memory(monkeypatch, settings, threads):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64))
    monkeypatch.setattr(workers, "_memory", lambda: 8 << 30)
    assert settings.coding_threads == threads


def test_no_thread_outlives_a_closed_archive(here):
    content = prose(100_000) * 100 + noise(1 << 20)
    before = set(threading.enumerate())
    with vlcar.open("a.vlcar", "w", threads=3) as archive:
        archive.write("f", content)
        assert set(threading.enumerate()) - before
    assert set(threading.enumerate()) <= before
    with vlcar.open("a.vlcar", threads=3) as archive:
        assert archive.read("f") == content
        archive.extract("out")
    assert set(threading.enumerate()) <= before


def test_closing_does_not_wait_for_an_abandoned_job(monkeypatch):
    monkeypatch.setattr(workers, "_MAX_JOIN_SECONDS", None)
    release = threading.Event()
    pool = workers.Workers(2)
    job = pool.submit(lambda: release.wait(60), workers.SMALL_JOB)
    pool.close()
    release.set()
    assert job.result()
