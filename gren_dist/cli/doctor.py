"""The command that checks a cluster."""

import json
from argparse import Namespace
from dataclasses import asdict

import click

from gren_dist.cli.inputs import engine_options
from gren_dist.runtime.doctor import examine
from gren_dist.store.zarr_store import open_store

_COLOURS = {"ok": "green", "warning": "yellow", "failed": "red"}


def doctor(given: Namespace) -> int:
    options, store = engine_options(given), None
    if given.store:
        # A store that is broken here too is not worth a wait in the queue.
        store = open_store(given.store)
        store.check()
    findings = examine(options, store)
    healthy = all(finding.status != "failed" for finding in findings)
    if given.json:
        click.echo(json.dumps({"ok": healthy, "checks": list(map(asdict, findings))}, indent=2))
    else:
        for finding in findings:
            status = click.style(f"{finding.status:8}", fg=_COLOURS[finding.status])
            click.echo(f"{status} {finding.check:9} {finding.message}")
    return 0 if healthy else 1
