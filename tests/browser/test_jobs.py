import threading

import pytest

from vlcar.browser import jobs


def endless(job):
    while True:
        job.checkpoint()
        job.finished.wait(0.001)


def test_work_is_done_once_for_each_key():
    calls, all_jobs = [], jobs.Jobs()
    for key in "aba":
        assert all_jobs.get(key, lambda _, key=key: calls.append(key)).wait(60)
    assert calls == ["a", "b"]


def test_work_that_failed_is_tried_again():
    all_jobs = jobs.Jobs()
    with pytest.raises(ZeroDivisionError):
        all_jobs.get("a", lambda _: 1 / 0).wait(60)
    again = all_jobs.get("a", lambda _: 7)
    assert again.wait(60) and again.result == 7


def test_work_that_nobody_waits_for_ends_and_is_never_taken_as_complete(monkeypatch):
    monkeypatch.setattr(jobs, "_ABANDONED_SECONDS", 0)
    all_jobs = jobs.Jobs()
    kept, abandoned = all_jobs.get("kept", endless, background=True), all_jobs.get("a", endless)
    assert abandoned.finished.wait(60) and not abandoned.wait(0)
    assert not kept.finished.is_set()
    assert all_jobs.get("a", lambda _: 7) is not abandoned
    all_jobs.close()
    assert kept.finished.wait(60)


def test_only_the_jobs_that_were_wanted_last_are_kept():
    all_jobs, may_end = jobs.Jobs(), threading.Event()
    made = [all_jobs.get(key, lambda _: may_end.wait(), background=True) for key in (0, 1, 2, 0, 3)]
    may_end.set()
    assert [job.is_cancelled for job in made] == [False, True, False, False, False]
