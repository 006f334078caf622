"""What an engine will offer, before it is started."""

import psutil

from gren_dist.runtime.clusters.description import read_description
from gren_dist.runtime.engines.base import Capacity
from gren_dist.runtime.engines.machine import cores
from gren_dist.runtime.engines.options import EngineOptions


def expected_capacity(options: EngineOptions) -> Capacity | None:
    """None for a cluster that may be running already, which only asking can tell about."""
    if options.address or not isinstance(options.engine, str | None):
        return None
    slots, memory = options.workers or cores(), None
    if options.cluster is not None:
        cluster = read_description(options.cluster)
        if cluster.kind == "ray":
            return None
        slots = cluster.workers * cluster.cores if cluster.workers else cores()
        memory = cluster.memory and cluster.memory // cluster.cores
    elif options.engine == "ray":
        return None
    return Capacity(slots, memory or psutil.virtual_memory().available // slots)
