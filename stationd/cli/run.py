from pathlib import Path

import click

from stationd.cli.options import config_option
from stationd.config import load
from stationd.daemon.service import run


@click.command()
@config_option
def command(config_path: Path) -> None:
    """Run the station: scan, record and publish, until SIGTERM or Ctrl-C. SIGHUP reloads the settings."""
    run(load(config_path))
