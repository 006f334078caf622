"""Which engine to use, and how to open it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gren_dist.errors import InputError, missing_extra, suggestion

if TYPE_CHECKING:
    from gren_dist.runtime.engines.base import Engine

ENGINES = ("local", "dask", "ray")
SOLVE_PLACES = ("scheduler", "driver")


@dataclass(frozen=True)
class EngineOptions:
    """`engine` is one of `ENGINES`, a Dask client, or an engine that is already open.

    None means Dask if there is an address, and threads otherwise. `timeout` is how many seconds
    to wait for a cluster that does not answer or has no workers. `cluster` is the path of a
    cluster file, or a mapping with its keys.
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
        if self.cluster is not None and (self.address or self.workers):
            raise InputError(
                "--cluster describes the whole cluster; leave out --workers and --address."
            )
        self._check_tls()

    @property
    def threads_here(self) -> bool:
        """Whether the workers are threads of this process."""
        return self.engine in (None, "local") and not self.address and self.cluster is None

    def _check_tls(self) -> None:
        files = [file for file in (self.tls_ca_file, self.tls_cert, self.tls_key) if file]
        if not files:
            return
        if self.engine == "ray" or not (self.address or "").startswith("tls://"):
            raise InputError(
                "The TLS files are for joining a Dask scheduler; give its --address as tls://..."
            )
        if not (self.tls_ca_file and self.tls_cert):
            raise InputError("TLS needs both --tls-ca-file and --tls-cert; give the other too.")
        for file in files:
            if not Path(file).is_file():
                raise InputError(f"There is no TLS file {file}; check its path.")


@contextmanager
def needing(extra: str) -> Iterator[None]:
    """Around imports of what an extra installs."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise missing_extra(f"This needs the package {error.name}", extra) from error


@contextmanager
def open_engine(options: EngineOptions) -> Iterator["Engine"]:
    """Start or join an engine, and stop what was started. Each library loads only if it is used."""
    from gren_dist.runtime.engines.base import Engine

    if isinstance(options.engine, Engine):
        yield options.engine
        return
    engine: Engine
    if options.cluster is not None:
        from gren_dist.runtime.clusters.launch import open_cluster

        with open_cluster(options) as engine:
            yield engine
        return
    if options.engine == "local" or (options.engine is None and not options.address):
        from gren_dist.runtime.engines.local import LocalEngine

        engine = LocalEngine(options.workers)
    elif options.engine == "ray":
        with needing("ray"):
            from gren_dist.runtime.engines.ray import RayEngine
        engine = RayEngine(options)
    else:
        from gren_dist.runtime.engines.dask import DaskEngine

        engine = DaskEngine(options)
    with engine:
        yield engine
