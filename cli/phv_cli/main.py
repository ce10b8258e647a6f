"""The command group. Subcommands import the libraries only when they run, so help is instant."""

import gc
import os
import pkgutil
from importlib import import_module
from typing import Any

import click

from phv import __version__
from phv_cli import commands
from phv_cli.console import fail

YOUNG_OBJECTS = 1_000_000  # between collections: more than importing numba makes, none of which is garbage


class Commands(click.Group):
    def list_commands(self, context: click.Context) -> list[str]:
        return [module.name for module in pkgutil.iter_modules(commands.__path__)]

    def get_command(self, context: click.Context, name: str) -> click.Command | None:
        if name not in self.list_commands(context):
            return None
        return getattr(import_module(f"{commands.__name__}.{name}"), name)

    def invoke(self, context: click.Context) -> Any:
        """A usage error is one line, like any other."""
        try:
            return super().invoke(context)
        except click.exceptions.NoArgsIsHelpError:
            raise
        except click.UsageError as error:
            fail(f"{error.format_message()} See `{(error.ctx or context).command_path} --help`.", error.exit_code)


@click.group("phv", cls=Commands)
@click.version_option(__version__, prog_name="phv", message="%(prog)s %(version)s")
def main() -> None:
    """Call variants with profile HMMs, and align sequences by Smith-Waterman."""


def run() -> None:
    """The command as a process of its own, which can spare itself some of Python's costs."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads would spin on every core
    gc.set_threshold(YOUNG_OBJECTS)
    try:
        main(prog_name="phv")
    finally:
        gc.freeze()  # or Python would search all of numba for cycles on its way out
