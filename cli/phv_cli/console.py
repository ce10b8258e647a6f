"""What every command does at the terminal: errors, notices, signals and progress."""

import errno
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import timedelta
from typing import Any, NoReturn

import click

LIBRARIES = ("phv", "phv_ssw")
KILLED_BY_SIGNAL = 128  # the shell's exit status for a signal is this plus the signal's number
RETRY_SECONDS = 0.05
FIRST_LINE_SECONDS = 30.0

Progress = Callable[[int, int], None]  # takes the work done so far, and the whole of it (0 if unknown)
# Ctrl-C, `kill`, a terminal that closed, and the warnings of batch systems that a limit is reached.
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGXCPU, signal.SIGUSR1, signal.SIGUSR2)


@contextmanager
def reporting(*errors: type[Exception], quiet: bool = False) -> Iterator[None]:
    """Run a command's body. The given errors, and those of the system, end it with one line."""
    try:
        with notices(quiet), stoppable():
            yield
            sys.stdout.flush()
    except BrokenPipeError:
        abandon_output()
        sys.exit(0)  # the reader has all that it wants
    except KeyboardInterrupt:
        sys.exit(KILLED_BY_SIGNAL + signal.SIGINT)
    except errors as error:
        abandon_output()
        fail(str(error))
    except OSError as error:
        abandon_output()
        cause = error.strerror or str(error)
        if error.errno == errno.EMFILE:
            cause += "; raise the limit with `ulimit -n`"
        fail(f"{error.filename}: {cause}" if error.filename else cause)
    except MemoryError:
        fail("out of memory")


def say(line: str) -> None:
    """A run goes on without a reader for its log, since its outputs are still wanted."""
    try:
        click.echo(line, err=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())


def fail(message: str, status: int = 1) -> NoReturn:
    say(f"phv: error: {one_line(message)}")
    sys.exit(status)


def one_line(text: str) -> str:
    """Escape what cannot be printed, since messages quote names that users chose."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def abandon_output() -> None:
    """If standard output is broken, drop what waits for it, or Python would complain again at exit."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


class NoticeHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        warning = "warning: " if record.levelno >= logging.WARNING else ""
        clear_line = "\r\033[K" if sys.stderr.isatty() else ""  # a progress bar may stand there
        say(f"{clear_line}phv: {warning}{one_line(record.getMessage())}")


@contextmanager
def notices(quiet: bool = False) -> Iterator[None]:
    """Show on standard error what the libraries log."""
    handler = NoticeHandler()
    with ExitStack() as undo:
        for logger in map(logging.getLogger, LIBRARIES):
            undo.callback(logger.setLevel, logger.level)
            undo.callback(logger.removeHandler, handler)
            logger.setLevel(logging.WARNING if quiet else logging.INFO)
            logger.addHandler(handler)
        yield


@contextmanager
def stoppable() -> Iterator[None]:
    """Let a signal to stop unwind the command, so that workers are stopped and temporary files removed.

    If it lands in a callback from numba, the exception may be swallowed, or come out as another.
    """
    received: list[int] = []
    owner, is_unwinding = os.getpid(), False

    def stop(number: int, frame: object) -> None:
        nonlocal is_unwinding
        if os.getpid() != owner:  # a forked worker has nothing to clear up
            os._exit(KILLED_BY_SIGNAL + number)
        if is_unwinding and number not in (signal.SIGINT, signal.SIGTERM):  # the others come again unasked
            return
        received.append(number)
        is_unwinding = True
        raise KeyboardInterrupt

    def on_swallowed(unraisable: Any) -> None:
        nonlocal is_unwinding
        if received and unraisable.exc_type is KeyboardInterrupt:
            is_unwinding = False
            threading.Timer(RETRY_SECONDS, os.kill, (os.getpid(), received[0])).start()
        else:
            usual_hook(unraisable)

    with ExitStack() as undo:
        usual_hook, sys.unraisablehook = sys.unraisablehook, on_swallowed
        undo.callback(setattr, sys, "unraisablehook", usual_hook)
        for number in STOP_SIGNALS:
            if threading.current_thread() is threading.main_thread() and signal.getsignal(number) != signal.SIG_IGN:
                undo.callback(signal.signal, number, signal.signal(number, stop))
        try:
            yield
        finally:
            if received:
                sys.exit(KILLED_BY_SIGNAL + received[0])


@contextmanager
def progress_bar(unit: str) -> Iterator[Progress]:
    """A bar on standard error, from the first report on, if that is a terminal and the output is not."""
    bar: Any = None

    def report(done: int, total: int) -> None:
        nonlocal bar
        if bar is None:
            from tqdm import tqdm

            tqdm.monitor_interval = 0  # its thread would make forking unsafe
            bar = tqdm(total=total or None, unit=unit, unit_scale=True, leave=False, dynamic_ncols=True)
        bar.update(done - bar.n)

    try:
        yield report if sys.stderr.isatty() and not sys.stdout.isatty() else lambda done, total: None
    finally:
        if bar is not None:
            bar.close()


def progress_lines() -> Progress:
    """For a log: a line now and then, and more seldom as the run goes on."""
    began, due = time.monotonic(), FIRST_LINE_SECONDS

    def report(done: int, total: int) -> None:
        nonlocal began, due
        began = began if done else time.monotonic()
        if 0 < done < total and (elapsed := time.monotonic() - began) >= due:
            due = elapsed + max(FIRST_LINE_SECONDS, elapsed / 10)
            taken, left = (timedelta(seconds=round(each)) for each in (elapsed, elapsed * (total - done) / done))
            say(f"phv: {100 * done // total}% done in {taken}; about {left} to go")

    return report


@contextmanager
def running(unit: str, quiet: bool, *errors: type[Exception]) -> Iterator[Progress | None]:
    """As `reporting`, with a bar at a terminal and lines elsewhere."""
    with reporting(*errors, quiet=quiet), progress_bar(unit) as bar:
        yield None if quiet else bar if sys.stderr.isatty() else progress_lines()
