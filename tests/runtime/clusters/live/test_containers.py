"""Each container's own command line, as a process that has only what the Dockerfile installs."""

import os
import re
import shlex
import shutil
import signal
import socket
import tempfile
from urllib.request import urlopen

import pytest
import yaml

from tests.runtime.clusters.live import image
from tests.runtime.clusters.live.api_server import api_server
from tests.runtime.clusters.live.running import GREN_DIST, arguments, assert_same_tables, settings
from tests.runtime.clusters.manifests import DEPLOY, manifest, pods

SCHEDULER = "tcp://127.0.0.1:8786"


class Containers:
    """A folder stands for the volume at /data, and loopback for the services."""

    def __init__(self, processes, study):
        self.processes, self.data = processes, processes.folder / "data"
        shutil.copytree(study, self.data)
        (self.data / "fit.yaml").write_text(yaml.safe_dump(settings(self.data) | {"select": 10}))

    def run(self, name, words, variables=()):
        environment = image.environment() | {"HOME": str(self.processes.folder)} | dict(variables)
        words = [re.sub(r"\$\((\w+)\)", lambda match: environment[match[1]], w) for w in words]
        words = [re.sub("(^|=)/data/", rf"\1{self.data}/", word) for word in words]
        self.processes.start(name, *words, env=environment)

    def run_pods(self, resource):
        for role, pod in pods(resource).items():
            (container,) = pod["spec"]["containers"]
            variables = {item["name"]: item["value"] for item in container.get("env", [])}
            if "DASK_SCHEDULER_ADDRESS" in variables:
                variables["DASK_SCHEDULER_ADDRESS"] = SCHEDULER
            self.run(role, container["args"], variables)
            if probe := container.get("readinessProbe"):
                ports = {port["name"]: port["containerPort"] for port in container["ports"]}
                port, path = ports[probe["httpGet"]["port"]], probe["httpGet"]["path"]
                self.processes.wait_for(lambda port=port: is_open(port))
                with urlopen(f"http://127.0.0.1:{port}{path}") as answer:
                    assert answer.status == 200


def is_open(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@pytest.fixture
def containers(processes, study, monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    return Containers(processes, study)


def test_the_dask_job_completes_its_fit(containers, processes, local_fit):
    containers.run_pods(manifest("dask-job"))
    processes.finish("job")
    assert_same_tables(containers.data / "model", local_fit)


def test_the_dask_cluster_serves_a_fit(containers, processes, local_fit):
    containers.run_pods(manifest("dask-cluster"))
    given = ("/data/study.zarr", "--config=/data/fit.yaml", "--out=/data/model")
    containers.run("fit", ["gren-dist", "fit", *given, f"--address={SCHEDULER}"])
    processes.finish("fit")
    assert_same_tables(containers.data / "model", local_fit)


def test_the_ray_job_completes_its_fit(containers, processes, local_fit):
    spec = manifest("ray-job")["spec"]
    cluster = spec["rayClusterSpec"]
    # Ray's sockets need a short path.
    with tempfile.TemporaryDirectory() as scratch:
        variables = {"RAY_TMPDIR": scratch, "RAY_AUTH_MODE": "disabled"}

        def start(name, group, role):
            # KubeRay writes these command lines itself, from rayStartParams.
            given = group["rayStartParams"].items()
            flags = [f"--{key}" if text == "true" else f"--{key}={text}" for key, text in given]
            local = ["--node-ip-address=127.0.0.1", "--object-store-memory=200000000"]
            containers.run(name, ["ray", "start", role, "--block", *local, *flags], variables)
            processes.wait_for(lambda: "Ray runtime started" in processes.log(name))

        variables["PYTHONUNBUFFERED"] = "1"
        start("head", cluster["headGroupSpec"], "--head")
        start("worker", cluster["workerGroupSpecs"][0], "--address=127.0.0.1:6379")
        submit = ["ray", "job", "submit", "--address=http://127.0.0.1:8265", "--"]
        containers.run("job", [*submit, *shlex.split(spec["entrypoint"])], variables)
        processes.finish("job")
    assert_same_tables(containers.data / "model", local_fit)


@pytest.fixture
def api(tmp_path):
    with api_server(tmp_path / "kubeconfig") as server:
        yield server


def start_fit(processes, study):
    """With the shipped cluster file, as from a pod: a port forward needs a real API server."""
    variables = {
        "KUBECONFIG": str(processes.folder / "kubeconfig"),
        "KUBERNETES_SERVICE_HOST": "127.0.0.1",
        "no_proxy": "*",
    }
    file = DEPLOY / "kubernetes" / "cluster.yaml"
    given = (*arguments(study), "--select=10", f"--cluster={file}", "--out=model")
    # The process gets a hosts file of its own, in which a test can enter the service.
    (processes.folder / "hosts").touch()
    private = ("unshare", "--mount", "sh", "-c", 'mount --bind hosts /etc/hosts && exec "$@"', "sh")
    return processes.start("fit", *private, *GREN_DIST, "fit", *given, env=os.environ | variables)


def test_a_cluster_file_creates_a_cluster_fits_and_deletes_it(api, containers, study, local_fit):
    start_fit(processes := containers.processes, study)
    containers.run_pods(processes.wait_for(lambda: api.cluster))
    service = f"{api.cluster['metadata']['name']}-scheduler.test"
    (processes.folder / "hosts").write_text(f"127.0.0.1 localhost {service}\n")
    conditions = [{"type": kind, "status": "True"} for kind in ("Ready", "ContainersReady")]
    api.pod_status = {"phase": "Running", "conditions": conditions}
    processes.finish("fit")
    assert api.cluster is None
    assert "Traceback" not in processes.log("fit")
    assert_same_tables(processes.folder / "model", local_fit)


def test_a_stuck_pod_is_shown_and_ctrl_c_deletes_the_cluster(api, processes, study):
    driver = start_fit(processes, study)
    processes.wait_for(lambda: "1 pending (ImagePullBackOff)" in processes.log("fit"))
    assert api.cluster is not None
    driver.send_signal(signal.SIGINT)
    processes.finish("fit", 130)
    assert api.cluster is None


def test_a_missing_operator_is_explained(api, processes, study):
    api.has_operator = False
    start_fit(processes, study)
    processes.finish("fit", 1)
    assert processes.log("fit").strip().endswith("that the Dask operator is installed.")
