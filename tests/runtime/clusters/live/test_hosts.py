"""A scheduler and two workers as separate hosts, on a bridge inside the tests' own network."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from gren_dist.runtime.engines.machine import WORKER_ENVIRONMENT
from tests.runtime.clusters.live.running import GREN_DIST, arguments, assert_same_tables
from tests.runtime.clusters.sockets import write_credentials

HOSTS = {"scheduler": "10.77.0.2", "kept": "10.77.0.3", "cut": "10.77.0.4"}


def ip(command, inside=()):
    subprocess.run([*inside, "ip", *command.split()], check=True)


@pytest.fixture
def hosts(processes):
    """For each host, the words that run a command on it."""
    ip("link add bridge0 up type bridge")
    ip("address add 10.77.0.1/24 dev bridge0")
    entries = {}
    for name, address in HOSTS.items():
        holder = processes.start(f"{name}-host", "unshare", "--net", "sleep", "infinity")
        processes.wait_for(lambda holder=holder: holder.name() == "sleep")
        entries[name] = inside = ("nsenter", f"--net=/proc/{holder.pid}/ns/net")
        ip(f"link add to-{name} up master bridge0 type veth peer name eth0 netns {holder.pid}")
        for command in (f"address add {address}/24 dev eth0", "link set eth0 up", "link set lo up"):
            ip(command, inside)
    yield entries
    ip("link delete bridge0")


def test_a_fit_outlives_a_cut_link(hosts, processes, study, local_fit, tmp_path):
    tls, address = write_credentials(tmp_path / "tls"), f"tls://{HOSTS['scheduler']}:8786"
    environment = os.environ | WORKER_ENVIRONMENT
    for name, inside in hosts.items():
        role = ["scheduler"] if name == "scheduler" else ["worker", address, "--nthreads=1"]
        places = (f"--host={HOSTS[name]}", "--dashboard-address=127.0.0.1:0", "--no-dashboard")
        command = (*inside, sys.executable, "-m", "dask", *role, *places, *tls)
        processes.start(name, *command, env=environment)
    processes.wait_for(
        lambda: all("Registered to" in processes.log(name) for name in ("kept", "cut"))
    )

    given = (*arguments(study), "--select=10", f"--address={address}", *tls, "--out=model")
    driver = processes.start("fit", *GREN_DIST, "fit", *given, env=environment)
    processes.wait_for(lambda: any(Path(tmp_path, "model.checkpoint").glob("running/*/1.npz")))
    # Held for a moment, so that the fit cannot end before the link goes, however fast it is.
    driver.suspend()
    assert not (tmp_path / "model").exists()
    # Packets vanish, and neither side is told.
    ip("link set to-cut nomaster")
    driver.resume()

    processes.finish("fit")
    assert f"Remove worker addr: tls://{HOSTS['cut']}" in processes.log("scheduler")
    assert_same_tables(tmp_path / "model", local_fit)
