"""Making sure that the other side of a cluster runs this same release."""

from collections.abc import Callable, Mapping

from gren_dist.errors import EngineError, listing
from gren_dist.version import __version__


def version_probe() -> Callable[[], str | None]:
    """A function that reports the release wherever it runs.

    A nested function is pickled by value, so it runs even where this package is missing.
    """

    def installed_version() -> str | None:
        from importlib import import_module

        try:
            return str(import_module("gren_dist.version").__version__)
        except ImportError:
            return None

    return installed_version


def require_same_version(found: Mapping[str, str | None]) -> None:
    """`found` maps the names of processes to what the probe said there."""
    for version in {*found.values()} - {__version__}:
        where = listing(name for name in found if found[name] == version)
        has = f"gren-dist {version} is" if version else "gren-dist is not"
        raise EngineError(
            f"{has} installed on {where}, and this process runs {__version__}; install the same "
            "version everywhere."
        )
