"""Run the benchmarks on an otherwise idle Linux machine, and print a Markdown table."""

import argparse
import tempfile
import warnings
from pathlib import Path

from benchmarks import colon, fits, passes
from benchmarks.measuring import STUDIES
from gren_dist import GrenWarning

USUAL = [
    fits.against_glmnet,
    passes.one_pass,
    colon.schedule,
    colon.sweeps,
    fits.scaling,
    fits.solves,
    fits.tall,
]
ON_REQUEST = [fits.large, fits.small_alpha, passes.many_workers]


def main() -> None:
    parts = {part.__name__: part for part in USUAL + ON_REQUEST}
    parser = argparse.ArgumentParser(prog="make bench ARGS=", description=__doc__)
    parser.add_argument(
        "parts", nargs="*", help=f"any of {', '.join(parts)}; the last three run only if named"
    )
    names = parser.parse_args().parts
    if unknown := set(names) - set(parts):
        parser.error(f"there is no benchmark {', '.join(unknown)}")
    warnings.simplefilter("ignore", GrenWarning)
    print("| Work | Measured | Target | Detail |\n| --- | --- | --- | --- |")
    for part in [parts[name] for name in names] or USUAL:
        if part.__module__ == colon.__name__ and not (STUDIES / "colon").exists():
            print(f"| {part.__name__} | not run | | the colon study is not in {STUDIES} |")
            continue
        with tempfile.TemporaryDirectory(prefix="gren-dist-bench-") as folder:
            for figure in part(Path(folder)):
                print(figure, flush=True)


if __name__ == "__main__":
    main()
