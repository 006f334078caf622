"""Which engine to use, and how to open it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from gren_dist.errors import InputError, suggestion

if TYPE_CHECKING:
    from gren_dist.engines.base import Engine

ENGINES = ("local", "dask", "ray")
SOLVE_PLACES = ("scheduler", "driver")


@dataclass(frozen=True)
class EngineOptions:
    """`engine` is one of `ENGINES`, a Dask client, or an engine that is already open.

    None means Dask if there is an address, and threads otherwise. `timeout` is how many seconds
    to wait for a cluster that does not answer or has no workers.
    """

    engine: Any = None
    workers: int | None = None
    address: str | None = None
    solve_on: str = "scheduler"
    timeout: float = 60.0
    cluster: Any = None
    tls_ca_file: str | None = None
    tls_cert: str | None = None
    tls_key: str | None = None

    def __post_init__(self) -> None:
        if isinstance(self.engine, str) and self.engine not in ENGINES:
            raise InputError(
                f"There is no engine {self.engine!r}; {suggestion(self.engine, ENGINES)}"
            )
        if self.solve_on not in SOLVE_PLACES:
            raise InputError(f"solve_on must be 'scheduler' or 'driver', not {self.solve_on!r}.")
        if self.workers is not None and self.workers < 1:
            raise InputError(f"The number of workers must be at least 1, not {self.workers}.")
        if self.address and self.engine == "local":
            raise InputError("The local engine has no address; use --engine dask or --engine ray.")
        if self.address and self.workers:
            raise InputError(
                "--workers starts a cluster and --address joins one; give only one of them."
            )


@contextmanager
def open_engine(options: EngineOptions) -> Iterator["Engine"]:
    """Start or join an engine, and stop what was started. Each library loads only if it is used."""
    from gren_dist.engines.base import Engine

    if isinstance(options.engine, Engine):
        yield options.engine
        return
    engine: Engine
    if options.engine == "local" or (options.engine is None and not options.address):
        from gren_dist.engines.local import LocalEngine

        engine = LocalEngine(options.workers)
    elif options.engine == "ray":
        try:
            from gren_dist.engines.ray import RayEngine
        except ModuleNotFoundError as error:
            raise InputError("The Ray engine needs Ray: pip install 'gren-dist[ray]'.") from error
        engine = RayEngine(options)
    else:
        from gren_dist.engines.dask import DaskEngine

        engine = DaskEngine(options)
    with engine:
        yield engine
