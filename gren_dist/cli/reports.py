"""The command that turns a saved result into a page."""

from argparse import Namespace

import click

from gren_dist.report.page import write_report


def report(given: Namespace) -> None:
    write_report(given.result, given.out, overwrite=given.overwrite)
    click.echo(f"Saved in {given.out}")
    if given.out.suffix.lower() not in (".html", ".htm"):
        click.echo(
            "Warning: The report is HTML; a browser needs a name that ends in .html.", err=True
        )
