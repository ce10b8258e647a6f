"""What the scripts' command lines share: help from a docstring, and one line for bad input."""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path

import pysam


class BenchError(Exception):
    """Something that the user can put right."""


def parser_for(description: str | None) -> argparse.ArgumentParser:
    return argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)


def positive(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"must be a whole number above 0, not {text!r}")
    return int(text)


def notify(message: str) -> None:
    print(f"{Path(sys.argv[0]).name}: {message}", file=sys.stderr)


def run_script(main: Callable[[], None]) -> None:
    pysam.set_verbosity(0)
    try:
        main()
    except (BenchError, OSError, ModuleNotFoundError, pysam.SamtoolsError) as error:
        notify(f"error: {' '.join(str(error).split())}")
        sys.exit(1)
    except KeyboardInterrupt:
        sys.exit(130)
