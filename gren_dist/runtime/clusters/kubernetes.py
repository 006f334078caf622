"""A Dask cluster that the dask-kubernetes operator runs."""

import asyncio
import logging
import os
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import httpx
import kr8s
from dask_kubernetes.operator.kubecluster.kubecluster import CreateMode, KubeCluster
from distributed.deploy.cluster import Cluster
from kr8s.objects import new_class

from gren_dist.errors import EngineError
from gren_dist.runtime.clusters.description import Description
from gren_dist.runtime.clusters.kubernetes_spec import MAX_WAIT, cluster_resource
from gren_dist.runtime.clusters.waiting import Waiting, tally

logger = logging.getLogger(__name__)

#: For reaching a scheduler whose pod is ready.
CONNECT_SECONDS = 120
_DaskCluster = new_class("DaskCluster", "kubernetes.dask.org/v1", asyncio=False)


@contextmanager
def start(description: Description) -> Iterator[tuple[Cluster, Waiting]]:
    name = f"gren-dist-{uuid.uuid4().hex[:8]}"
    specification, limit = cluster_resource(description, name), description.max_wait or MAX_WAIT
    with _explaining():
        api = kr8s.api()
        namespace = description.namespace or api.namespace
        resource = _DaskCluster(specification, namespace=namespace, api=api)

    def states(component: str) -> list[str]:
        labels = {"dask.org/cluster-name": name, "dask.org/component": component}
        with _explaining():
            pods = api.get("pods", namespace=namespace, label_selector=labels, raw=True)
            return list(map(_state, pods))

    def status(component: str) -> str:
        return tally(states(component)) or "no pod yet; is the Dask operator running"

    # KubeCluster could create the resource too, but it waits for a pending scheduler in silence
    # and for ever, and leaves the resource behind when that wait is interrupted.
    with _created(resource):
        logger.info(f"The DaskCluster is named {name}, in the namespace {namespace}.")
        waiting = Waiting("the scheduler's pod", lambda: status("scheduler"), limit)
        began = time.monotonic()
        while "ready" not in states("scheduler"):
            waiting(time.monotonic() - began)
            time.sleep(1)
        with _explaining():
            cluster = _Connection(
                name=name,
                namespace=namespace,
                create_mode=CreateMode.CONNECT_ONLY,
                shutdown_on_close=False,
                port_forward_cluster_ip="KUBERNETES_SERVICE_HOST" not in os.environ,
                quiet=True,
            )
        with cluster:
            yield cluster, Waiting("worker pods", lambda: status("worker"), limit)


class _Connection(KubeCluster):  # type: ignore[misc]
    """Left to itself, KubeCluster never stops calling a scheduler that it cannot reach."""

    async def _start(self) -> None:
        try:
            await asyncio.wait_for(super()._start(), CONNECT_SECONDS)
        except TimeoutError:
            raise EngineError(
                "The scheduler's pod is ready but cannot be reached; check that the network "
                "policy admits this pod or, from outside, that you may forward ports."
            ) from None


@contextmanager
def _created(resource: Any) -> Iterator[None]:
    with ExitStack() as stack:
        # Arranged first, since Ctrl-C may come between the request and its answer.
        stack.callback(_delete, resource)
        with _explaining():
            try:
                resource.create()
            except (kr8s.ServerError, httpx.ConnectError):
                stack.pop_all()
                raise
        yield


def _delete(resource: Any) -> None:
    try:
        with _explaining(), suppress(kr8s.NotFoundError):
            resource.delete()
    except EngineError:
        logger.warning(
            f"The cluster may be left; run `kubectl delete daskcluster {resource.name} "
            f"--namespace {resource.namespace}`."
        )


def _state(pod: Any) -> str:
    """'ready', or else the phase and whatever reason Kubernetes gives."""
    status = pod.get("status", {})
    conditions = status.get("conditions", [])
    if any(c["type"] == "Ready" and c["status"] == "True" for c in conditions):
        return "ready"
    stuck = [c["state"].get("waiting", {}) for c in status.get("containerStatuses", [])]
    reason = next((part["reason"] for part in [*stuck, *conditions] if part.get("reason")), None)
    return str(status.get("phase", "Pending")).lower() + (f" ({reason})" if reason else "")


@contextmanager
def _explaining() -> Iterator[None]:
    try:
        yield
    except kr8s.ServerError as error:
        if error.response is not None and error.response.status_code == 404:
            remedy = "check the namespace, and that the Dask operator is installed"
        else:
            remedy = "check the cluster file, and your rights in that namespace"
        raise EngineError(f"Kubernetes refused ({str(error).strip(' .')}); {remedy}.") from error
    except (httpx.HTTPError, kr8s.APITimeoutError, OSError, ValueError) as error:
        raise EngineError(
            f"Kubernetes cannot be reached ({str(error).strip(' .') or type(error).__name__}); "
            "check that `kubectl get pods` works here."
        ) from error
