import threading

import pytest

from cosim._io import threads
from cosim.campaign.worker import Worker


@pytest.mark.parametrize(
    ("asked", "cores", "allowed"),
    [("", 3, 3), ("", 64, 4), ("1", 8, 1), (" 2,1", 8, 2), ("9", 2, 2), ("0", 2, 2), ("x", 2, 2)],
)
def test_threads_stay_within_the_cores_and_what_is_asked(asked, cores, allowed, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", asked)
    monkeypatch.setattr(threads, "usable_cores", lambda: cores)
    assert threads.allowed_threads() == allowed


@pytest.mark.parametrize("failing", [0, 2])
def test_an_error_in_any_part_reaches_the_caller_and_leaves_no_thread(failing):
    before = set(threading.enumerate())
    with pytest.raises(ZeroDivisionError):
        threads.map_in_threads(lambda part: 1 / (part - failing), 3)
    assert set(threading.enumerate()) <= before


@pytest.mark.slow
def test_workers_that_fill_the_cores_keep_to_one_thread_each(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    for jobs, allowed in ((1, threads.allowed_threads()), (threads.usable_cores(), 1)):
        worker = Worker(jobs=jobs)
        worker.submit(threads.allowed_threads)
        assert worker.result() == allowed
        worker.stop()
