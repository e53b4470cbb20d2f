"""A health check for the roles that have no port."""

from pathlib import Path

import click

alive_file = click.option(
    "--alive-file",
    type=click.Path(dir_okay=False, path_type=Path),
    help="A file to touch every few seconds while all is well, for a health check.",
)
