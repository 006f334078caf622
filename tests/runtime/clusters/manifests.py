"""The shipped manifests, and what the Dask operator makes of such resources."""

from pathlib import Path

import yaml
from dask_kubernetes.operator.controller import controller

DEPLOY = Path(__file__).parents[3] / "deploy"


def manifest(name):
    return yaml.safe_load((DEPLOY / "kubernetes" / f"{name}.yaml").read_text())


def pods(resource):
    """Each pod's metadata and spec, by its role."""
    spec, name = resource["spec"], resource["metadata"]["name"]
    if resource["kind"] == "RayJob":
        cluster = spec["rayClusterSpec"]
        head, (workers,) = cluster["headGroupSpec"], cluster["workerGroupSpecs"]
        return {"head": head["template"], "worker": workers["template"]}
    marks = ({}, resource["metadata"]["labels"])
    cluster = spec["cluster"]["spec"] if "job" in spec else spec
    deployments = {
        "scheduler": controller.build_scheduler_deployment_spec(
            name, cluster["scheduler"]["spec"], *marks
        ),
        "worker": controller.build_worker_deployment_spec(
            name, "test", name, "0", cluster["worker"]["spec"], *marks
        ),
    }
    found = {role: deployment["spec"]["template"] for role, deployment in deployments.items()}
    if "job" in spec:
        found["job"] = controller.build_job_pod_spec(
            name, name, "test", spec["job"]["spec"], *marks
        )
    return found
