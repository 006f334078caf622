import pytest

from gren_dist.cli.main import run

# These need root, SLURM and minutes. `make test-cluster` names the folder, which collects it.
collect_ignore = ["clusters/live"]


@pytest.fixture(scope="session")
def study(tmp_path_factory):
    """The folder of a simulated study of several blocks."""
    folder = tmp_path_factory.mktemp("cluster") / "study"
    assert run(["simulate", str(folder), "--n-samples=60", "--n-features=30000"]) == 0
    return folder
