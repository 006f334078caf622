"""How much more memory this process can have, within the limits that a job or a pod sets."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

#: For version 2 and version 1 of control groups: the controller's name in /proc/self/cgroup, which
#: is also its folder, the file with the limit, and the statistic for memory that cannot be dropped.
_CGROUP_FILES = {"": ("memory.max", "anon"), "memory": ("memory.limit_in_bytes", "total_rss")}


def spare_memory(root: Path = Path("/")) -> int:
    """In bytes. `root` is the folder that holds /proc and /sys."""
    spare = [psutil.virtual_memory().available, *_spare_in_cgroups(root)]
    if allocated := _slurm_allocation():
        spare.append(allocated - psutil.Process().memory_info().rss)
    return max(min(spare), 0)


def _spare_in_cgroups(root: Path) -> Iterator[int]:
    """A limit may be set on the process's own group, or on any above it."""
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for _, controllers, path in (line.split(":", 2) for line in lines):
        for controller in _CGROUP_FILES.keys() & controllers.split(","):
            (limit, used), own = _CGROUP_FILES[controller], Path(path.lstrip("/"))
            for group in (own, *own.parents):
                folder = root / "sys/fs/cgroup" / controller / group
                # The limit is the word "max" where there is none.
                with suppress(OSError, ValueError, KeyError):
                    counts = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
                    yield int((folder / limit).read_text()) - int(counts[used])


def _slurm_allocation() -> int:
    """Zero outside a job, and in one that has a whole node's memory."""

    def number(name: str) -> int:
        text = os.environ.get(f"SLURM_{name}", "")
        return int(text) if text.isdecimal() else 0

    return 2**20 * (number("MEM_PER_NODE") or number("MEM_PER_CPU") * number("CPUS_ON_NODE"))
