import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public studies, which is not part of the repository."""
    beside = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("GREN_DIST_DATA", beside))
    if not (folder / "reference.json").exists():
        stop = pytest.fail if os.environ.get("GREN_DIST_NO_SKIPS") else pytest.skip
        stop(f"the public studies are not in {folder}; GREN_DIST_DATA names their folder")
    return folder
