"""What is particular to Dask: the solve in the scheduler, clients, and the local cluster."""

import os
import pickle
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import dask.array as da
import psutil
import pytest
from sklearn.model_selection import GridSearchCV

from gren_dist import EngineError, GrenClassifier
from gren_dist.runtime.engines.options import EngineOptions
from gren_dist.runtime.launch import open_engine
from tests.runtime.engines.clusters import ROOT, DaskProcesses, kept_messages, wait_until
from tests.studies import toy, values

DATA = toy(p=300)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with closing(DaskProcesses(tmp_path_factory.mktemp("cluster"))) as processes:
        processes.resize(1)
        yield processes


def estimator(**engine):
    return GrenClassifier({"group": DATA.groups}, lam=0.1, n_select=6, **engine)


def hold_the_solve(folder):
    """In the scheduler: make the solve say where it is, and stay there until it is let go."""
    from gren_dist.maths.multipliers import m_step

    def held(*arguments, original=m_step.evidence):
        m_step.evidence = original
        (folder / "draft").write_text(f"{os.getpid()} {threading.current_thread().name}")
        (folder / "draft").rename(folder / "inside")
        wait_until((folder / "go").exists)
        return original(*arguments)

    m_step.evidence = held


def test_the_solve_runs_in_the_scheduler_which_keeps_answering(cluster, tmp_path):
    cluster.client.run_on_scheduler(hold_the_solve, tmp_path)
    with ThreadPoolExecutor() as pool:
        on_driver = estimator(address=cluster.address, solve_on="driver").fit(DATA.x, DATA.y)
        assert not (tmp_path / "inside").exists()
        fitting = pool.submit(estimator(address=cluster.address).fit, DATA.x, DATA.y)
        try:
            wait_until((tmp_path / "inside").exists)
            answer = cluster.client.submit(pow, 2, 5).result(timeout=60)
            assert not fitting.done()
        finally:
            (tmp_path / "go").touch()

    pid, thread = (tmp_path / "inside").read_text().split()
    assert answer == 32
    assert int(pid) == cluster.scheduler.pid != os.getpid()
    assert thread != "MainThread"
    assert values(fitting.result().multipliers_) == pytest.approx(
        values(on_driver.multipliers_), rel=1e-6
    )


def test_a_client_and_a_dask_array_give_the_local_result(cluster):
    found = estimator(engine=cluster.client).fit(da.from_array(DATA.x, chunks=(10, 70)), DATA.y)
    assert found.coef_ == pytest.approx(estimator().fit(DATA.x, DATA.y).coef_, abs=1e-6)
    assert pickle.loads(pickle.dumps(found)).address == cluster.address
    assert cluster.client.status == "running"


def test_an_estimator_with_a_client_can_be_searched_over(cluster):
    search = GridSearchCV(
        estimator(engine=cluster.client), {"alpha": [0.3, 0.9]}, cv=2, error_score="raise"
    )
    assert search.fit(DATA.x, DATA.y).best_estimator_.engine is cluster.client


def test_a_worker_with_another_version_is_named(tmp_path):
    shutil.copytree(
        ROOT / "gren_dist",
        tmp_path / "old" / "gren_dist",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    (tmp_path / "old" / "gren_dist" / "version.py").write_text('__version__ = "0.0.1"')
    with closing(DaskProcesses(tmp_path)) as cluster:
        cluster.add_worker(first_on_path=tmp_path / "old")
        with pytest.raises(EngineError, match=r"gren-dist 0\.0\.1 is installed on 'worker tcp"):
            estimator(address=cluster.address).fit(DATA.x, DATA.y)


def test_a_scheduler_that_dies_is_an_error_and_no_hang(tmp_path):
    with closing(DaskProcesses(tmp_path)) as cluster:
        cluster.resize(1)
        with open_engine(EngineOptions(address=cluster.address, timeout=2)) as engine:
            handle = engine.submit(wait_until, (tmp_path / "never").exists)
            cluster.scheduler.kill()
            with pytest.raises(EngineError, match="connection to the Dask scheduler was lost"):
                engine.wait([handle])


def test_a_local_cluster_listens_on_loopback_and_leaves_nothing_behind():
    me, environment = psutil.Process(), dict(os.environ)
    others = {*me.children(recursive=True)}
    with open_engine(EngineOptions("dask", workers=2)) as engine:
        workers = [psutil.Process(pid) for pid in engine.client.run(os.getpid).values()]
        family = {me, *me.children(recursive=True)} - others
        listening = [
            c.laddr.ip for p in family for c in p.net_connections() if c.status == "LISTEN"
        ]
        assert engine.capacity().slots == 2
        assert engine.fetch(engine.submit(abs, -1)) == 1
        assert kept_messages(engine.client) == (0, 0)
    assert set(listening) == {"127.0.0.1"}
    assert not any(worker.is_running() for worker in workers)
    assert dict(os.environ) == environment


def test_joining_a_cluster_keeps_no_old_messages_and_leaves_its_scheduler_as_it_is(cluster):
    with open_engine(EngineOptions("dask", address=cluster.address)) as engine:
        assert engine.fetch(engine.submit(abs, -1)) == 1
        ours, theirs = kept_messages(engine.client)
    assert ours == 0 < theirs
