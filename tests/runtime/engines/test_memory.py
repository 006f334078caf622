"""The memory that a fit may count on follows the limits of its job or pod."""

import pytest

from gren_dist.runtime.engines.memory import spare_memory

MB = 2**20


def write(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)


def test_a_limit_on_a_group_above_counts_in_version_2(tmp_path):
    job = "sys/fs/cgroup/slurm/job_7"
    files = {
        "proc/self/cgroup": "0::/slurm/job_7/step_0\n",
        f"{job}/step_0/memory.max": "max\n",
        f"{job}/step_0/memory.stat": "anon 1\n",
        f"{job}/memory.max": f"{100 * MB}\n",
        f"{job}/memory.stat": f"anon {30 * MB}\nfile {60 * MB}\n",
    }
    write(tmp_path, files)
    assert spare_memory(tmp_path) == 70 * MB


def test_a_container_sees_its_version_1_limit_at_the_top(tmp_path):
    files = {
        "proc/self/cgroup": "5:cpu,cpuacct:/pod\n4:memory:/pod\n1:name=systemd:/pod\n",
        "sys/fs/cgroup/memory/memory.limit_in_bytes": f"{100 * MB}\n",
        "sys/fs/cgroup/memory/memory.stat": f"cache {60 * MB}\ntotal_rss {10 * MB}\n",
    }
    write(tmp_path, files)
    assert spare_memory(tmp_path) == 90 * MB


@pytest.mark.parametrize("job", [{"MEM_PER_NODE": "8"}, {"MEM_PER_CPU": "4", "CPUS_ON_NODE": "2"}])
def test_slurms_allocation_counts_even_if_nothing_enforces_it(tmp_path, monkeypatch, job):
    assert spare_memory(tmp_path) > 100 * MB
    for name, value in job.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    assert spare_memory(tmp_path) == 0
