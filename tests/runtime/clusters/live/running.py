"""Starting processes, waiting for them, and comparing what they wrote."""

import subprocess
import sys
import time
from contextlib import suppress

import pandas as pd
import psutil

GREN_DIST = (sys.executable, "-m", "gren_dist")
#: Long enough for a slow machine. Nothing here waits this long unless it is about to fail.
PATIENCE = 240


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.1)
    return found


def settings(study):
    return {
        "samples": str(study / "samples.csv"),
        "features": str(study / "features.csv"),
        "response": "response",
        "partition": "group",
        "lambda": 0.2,
    }


def arguments(study):
    return [str(study / "study.zarr"), *(f"--{k}={v}" for k, v in settings(study).items())]


def assert_same_tables(found, expected, names=("multipliers", "selected")):
    for name in names:
        tables = (pd.read_csv(folder / f"{name}.csv") for folder in (found, expected))
        pd.testing.assert_frame_equal(*tables, rtol=1e-4, atol=1e-6)


class Processes:
    """Each writes to a log in `folder`. At the end they are killed, with their children."""

    def __init__(self, folder):
        self.folder, self._started = folder, {}

    def start(self, name, *command, **how):
        with (self.folder / f"{name}.log").open("w") as log:
            self._started[name] = psutil.Popen(
                list(map(str, command)),
                stdout=log,
                stderr=subprocess.STDOUT,
                cwd=self.folder,
                **how,
            )
        return self._started[name]

    def log(self, name):
        return (self.folder / f"{name}.log").read_text()

    def wait_for(self, condition):
        """Fails at once if one of the processes ends first."""

        def ended():
            return [name for name, process in self._started.items() if process.poll() is not None]

        found = wait_for(lambda: condition() or ended())
        assert condition(), f"{found} ended"
        return found

    def finish(self, name, status=0):
        assert self._started[name].wait(PATIENCE) == status, self.log(name)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        for name, process in reversed(self._started.items()):
            with suppress(psutil.NoSuchProcess):
                for member in (process, *process.children(recursive=True)):
                    with suppress(psutil.NoSuchProcess):
                        member.kill()
            process.wait()
            # pytest shows this when a test fails.
            print(f"--- {name}\n{self.log(name)[-3000:]}")
