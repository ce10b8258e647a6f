"""Arguments that are files and then regions, with nothing between them."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import takewhile
from pathlib import Path

import click

from phv.base.errors import PhvError


def is_file(argument: str) -> bool:
    try:
        return argument == "-" or (Path(argument).exists() and not Path(argument).is_dir())
    except OSError:
        return False


def files_and_regions(
    arguments: tuple[str, ...], has_list: bool, wanted: str
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Unless there is a list of files, the first argument is one, so that a wrong path is reported as such."""
    if not (arguments or has_list):
        raise click.UsageError(f"Missing argument '{wanted}'.", click.get_current_context())
    certain = 0 if has_list else 1
    count = certain + len(list(takewhile(is_file, arguments[certain:])))
    return arguments[:count], arguments[count:]


@contextmanager
def blaming(unmarked: tuple[str, ...]) -> Iterator[None]:
    """An argument that was taken for a region may be a wrong path."""
    from phv.io.regions import UnknownContigError

    try:
        yield
    except UnknownContigError as error:
        if error.region not in unmarked:
            raise
        if is_file(error.region):
            raise PhvError(f"{error.region} follows {unmarked[0]}, which is no file; give the files first") from None
        raise PhvError(f"{error.region} is neither a file nor a region: {error}") from None
