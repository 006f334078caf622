import pytest

from gren_dist import write_report


@pytest.fixture(scope="session")
def pages(results, tmp_path_factory):
    """The file of each result's report."""
    folder = tmp_path_factory.mktemp("pages")
    paths = {name: folder / f"{name.replace(' ', '_')}.html" for name in results}
    for name, path in paths.items():
        write_report(results[name], path)
    return paths
