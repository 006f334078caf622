"""The bookkeeping of jobs, against a queue in memory. live/test_slurm.py has the real one."""

import logging
import threading

import pytest

from gren_dist.errors import EngineError
from gren_dist.runtime.clusters.slurm_jobs import Jobs
from gren_dist.runtime.clusters.slurm_queue import JobState
from gren_dist.runtime.clusters.waiting import Waiting


class MemoryQueue:
    name = "test"

    def __init__(self):
        self.jobs, self.submitted, self.quota = {}, 0, 99

    def submit(self):
        if len(self.jobs) >= self.quota:
            raise EngineError("Over the quota.")
        self.submitted += 1
        self.jobs[str(self.submitted)] = JobState("pending (Priority)")
        return str(self.submitted)

    def states(self):
        return dict(self.jobs)

    def cancel(self):
        self.jobs.clear()


@pytest.fixture
def queue():
    return MemoryQueue()


@pytest.fixture
def jobs(queue, tmp_path):
    return Jobs(queue, 2, 600, tmp_path)


def tend(jobs, times=2):
    for _ in range(times):
        jobs.tend(threading.Event())


def test_the_status_gives_slurms_reason(jobs):
    tend(jobs)
    assert jobs.status() == "2 pending (Priority)"


def test_a_job_gets_one_successor_while_it_still_runs(jobs, queue):
    tend(jobs)
    jobs.connected.update("12")
    queue.jobs |= {"1": JobState("running", 599), "2": JobState("running", 601)}
    tend(jobs)
    assert list(queue.jobs) == ["1", "2", "3"]
    del queue.jobs["1"]
    tend(jobs)
    assert list(queue.jobs) == ["2", "3"]


def test_jobs_that_never_connect_are_given_up_with_their_last_words(jobs, queue, tmp_path):
    (tmp_path / "4.log").write_text("starting\npython: not found\n")
    for _ in range(5):
        tend(jobs)
        queue.jobs.clear()
    assert queue.submitted == 4
    with pytest.raises(EngineError, match=r"\(python: not found\); read .*4.log"):
        jobs.status()


def test_jobs_beyond_a_quota_are_submitted_when_it_allows(jobs, queue):
    queue.quota = 1
    tend(jobs)
    assert len(queue.jobs) == 1
    queue.quota = 9
    tend(jobs)
    assert len(queue.jobs) == 2


def test_an_interrupt_cancels_the_jobs(jobs, queue):
    with pytest.raises(KeyboardInterrupt), jobs.kept():
        raise KeyboardInterrupt
    assert queue.submitted
    assert not queue.jobs


def test_waiting_speaks_when_something_changes_and_ends_at_its_limit(caplog):
    states = iter(["pending", "pending", "running", "running"])
    waiting = Waiting("jobs", lambda: next(states), 60)
    with caplog.at_level(logging.INFO, "gren_dist"):
        for waited in (0, 0.1, 10, 20):
            waiting(waited)
    assert caplog.messages == [
        "Waiting for jobs: pending.",
        "Waiting for jobs after 0:00:20: running.",
    ]
    with pytest.raises(EngineError, match="raise max_wait"):
        waiting(60)
