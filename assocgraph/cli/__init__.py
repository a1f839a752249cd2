"""The command line. The library is imported inside the commands, so that --help is quick."""

import sys
from pathlib import Path

import click

from assocgraph.errors import AssocGraphError


@click.group()
def cli() -> None:
    """An associative memory in one file."""


@cli.command()
@click.option("--out", type=click.Path(path_type=Path), metavar="DIR")
def demo(out: Path | None) -> None:
    """Run the paper's experiment."""
    from assocgraph.demo import run

    run(out)


def main() -> None:
    try:
        cli(prog_name="assocgraph")
    except AssocGraphError as error:
        click.echo(f"Error: {error}", err=True)
        sys.exit(2)
