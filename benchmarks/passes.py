"""One variational pass: against bare BLAS, over workers, and in tasks and bytes."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from math import ceil
from pathlib import Path
from typing import Any

import numpy as np
from distributed import Client
from scipy.linalg import blas

from benchmarks.measuring import Figure, check, multipliers_of, simulated_study, timed
from gren_dist.analysis.study import Study
from gren_dist.engines.dask import DaskEngine, local_cluster
from gren_dist.engines.options import EngineOptions, open_engine
from gren_dist.fitting.dispatch import dispatch
from gren_dist.fitting.few_pass import UpdateSpreads
from gren_dist.fitting.passes import FAN_IN, Passes, blocks_per_task
from gren_dist.fitting.runner import Runner
from gren_dist.fitting.steps import Job, Scan, Steps

SHAPES = [(500, 150_000), (1000, 50_000)]


def second_pass(study: Study) -> Scan:
    """The request that a real fit makes for its first full pass."""

    def until_it_asks() -> Steps[Scan]:
        steps = multipliers_of(study, 0.1)
        request = next(steps)
        while not (isinstance(request, Scan) and isinstance(request.kernel, UpdateSpreads)):
            request = steps.send((yield request))
        return request

    with open_engine(EngineOptions()) as engine:
        return Runner(study.data.matrix, engine).run(Job("pass", until_it_asks, ()))


def run_pass(passes: Passes, scan: Scan) -> Any:
    return passes.run([scan], lambda done, total: None)[0]


def bare_blas(study: Study) -> float:
    n, blocks = len(study.samples), study.data.matrix.blocks
    x = np.random.default_rng(0).standard_normal((blocks[0].n_features, n)).T
    triangle, gram = np.eye(n, order="F"), np.zeros((n, n), order="F")

    def products() -> None:
        for block in blocks:
            blas.dtrmm(1.0, triangle, x[:, : block.n_features], overwrite_b=True)
            blas.dsyrk(1.0, x[:, : block.n_features], 1.0, gram, overwrite_c=True)

    return timed(products, 3)[0]


def one_pass(folder: Path) -> Iterator[Figure]:
    for n, p in SHAPES:
        study = simulated_study(folder, n, p)
        scan, times, answers = second_pass(study), {}, []
        for name in ("local", "dask", "ray"):
            for workers in (1, 2):
                with open_engine(EngineOptions(name, workers)) as engine:
                    run = partial(run_pass, Passes(study.data.matrix, engine), scan)
                    times[name, workers], answer = timed(run, 4)
                    answers.append(answer.grams.copy())
                    if (name, workers) == ("local", 1):
                        bare = bare_blas(study)
        check(
            np.allclose(answers, answers[0], rtol=1e-9), "every engine gives the same Gram matrices"
        )

        own, rate = times["local", 1], 2 * n * n * p / bare / 1e9
        detail = f"{own:.2f} s; BLAS {bare:.2f} s, {rate:.0f} Gflop/s"
        yield Figure(f"Pass at {n:,} × {p:,}, time over bare BLAS", own / bare, detail, at_most=1.4)
        for name in ("dask", "ray"):
            one, two, threads = times[name, 1], times[name, 2], times["local", 2]
            yield Figure(
                f"… speed-up from a second {name} worker",
                one / two,
                f"{one:.2f} s, {two:.2f} s",
                at_least=1.7,
            )
            yield Figure(
                f"… two {name} workers' time over two threads'",
                two / threads,
                f"{two:.2f} s, {threads:.2f} s",
                at_most=1.2,
            )


def many_workers(folder: Path) -> Iterator[Figure]:
    """The tasks and bytes of a pass against their formulas, on 24 worker processes."""
    workers, n, p, n_cells = 24, 400, 400_000, 3
    study = simulated_study(folder, n, p)
    scan, n_blocks = second_pass(study), len(study.data.matrix.blocks)
    levels = [workers * ceil(n_blocks / (workers * blocks_per_task(n)))]
    while levels[-1] > FAN_IN:
        levels.append(ceil(levels[-1] / FAN_IN))
    # At most, every result below the top moves once, and every worker fetches the n × n factor.
    moved = sum(8 * (count * n_cells * n * n + p) for count in levels[:-1]) + workers * 8 * n * n

    with (
        local_cluster(workers, memory_limit="600MB") as cluster,
        Client(cluster, set_as_default=False) as client,
        DaskEngine(EngineOptions(client)) as engine,
    ):
        tasks, submit = Counter[str](), engine.submit
        engine.submit = lambda f, *arguments: tasks.update([f.__name__]) or submit(f, *arguments)
        update = run_pass(Passes(study.data.matrix, engine), scan)
        received = sum(client.run(_bytes_received).values())
        counted = tasks["scan_blocks"] + tasks["merge_results"]
        seconds, _ = timed(lambda: list(dispatch(engine, ((k, abs, (k,)) for k in range(2000)))))
    check(sum(map(len, update.spreads)) == p, "the pass covers every feature")
    yield Figure(
        f"Tasks in a pass on {workers} workers, over those assumed",
        counted / sum(levels),
        f"{counted} of {sum(levels)}",
        at_most=1,
    )
    yield Figure(
        "Bytes between workers, over those assumed",
        received / moved,
        f"{received / 1e6:.0f} MB of {moved / 1e6:.0f} MB",
        at_most=1,
    )
    yield Figure(
        "Milliseconds for an empty task",
        seconds / 2,
        "2,000 tasks, all processes on the same cores",
    )


def _bytes_received(dask_worker: Any) -> int:
    return sum(transfer["total"] for transfer in dask_worker.transfer_incoming_log)
