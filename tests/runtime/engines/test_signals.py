"""Ctrl-C and SIGTERM keep what is finished and leave no process behind."""

import os
import signal
import subprocess
import sys

import psutil
import pytest

from tests.runtime.engines.clusters import wait_until
from tests.studies import toy


@pytest.mark.parametrize(
    ("engine", "number"),
    [
        ("local", signal.SIGINT),
        ("dask", signal.SIGINT),
        ("dask", signal.SIGTERM),
        ("ray", signal.SIGTERM),
    ],
)
@pytest.mark.slow
def test_a_signal_stops_everything_and_keeps_the_finished_fits(request, tmp_path, engine, number):
    if engine == "ray":
        request.getfixturevalue("isolated")
    command = ["permute", *toy().write(tmp_path), "--partition", "group", "--lambda", "0.1"]
    command += ["--permutations", "20000", "--engine", engine, "--workers", "1", "--out", "out"]
    finished = tmp_path / "out.checkpoint" / "finished"
    with subprocess.Popen(
        [sys.executable, "-m", "gren_dist", *command],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as driver:
        try:
            wait_until(lambda: any(finished.glob("*.npz")) or driver.poll() is not None)
            family = psutil.Process(driver.pid).children(recursive=True)
            listening = {
                connection.laddr.ip
                for process in (psutil.Process(driver.pid), *family)
                for connection in process.net_connections()
                if connection.status == "LISTEN"
            }
            # A terminal sends Ctrl-C to the whole group, and a batch system SIGTERM to the job.
            (os.killpg if number == signal.SIGINT else os.kill)(driver.pid, number)
            messages = driver.communicate(timeout=60)[1]
        finally:
            driver.kill()

    assert driver.returncode == 128 + number, messages
    assert "add --resume to continue" in messages
    assert "Traceback" not in messages
    assert listening <= {"127.0.0.1", "::ffff:127.0.0.1"}
    assert any(finished.glob("*.npz"))
    assert not (tmp_path / "out").exists()
    wait_until(lambda: not any(map(alive, family)), 30)


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
