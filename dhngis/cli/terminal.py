"""How a command runs: how it can be stopped, and what it says and returns when it fails."""

import json
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import typer

from dhngis.cli.display import displaying
from dhngis.cli.options import ProgressStyle
from dhngis.cli.text import printable, say
from dhngis.errors import DhngisError, InfeasibleError, InputError
from dhngis.progress import Progress

WRONG_INPUT, INFEASIBLE, INTERRUPTED = 2, 3, 130


@contextmanager
def _reported_errors(style: ProgressStyle) -> Iterator[None]:
    """Turn what the user can put right into a message and an exit code, with no traceback."""
    try:
        yield
    except DhngisError as error:
        _fail(str(error), INFEASIBLE if isinstance(error, InfeasibleError) else WRONG_INPUT, style)
    except MemoryError:
        _fail("There is not enough memory. Close other programs, or cut the study down with --area.", 1, style)
    except KeyboardInterrupt:
        _fail("Interrupted. No file was left half written.", INTERRUPTED, style)


def _fail(message: str, code: int, style: ProgressStyle) -> None:
    if style == ProgressStyle.JSON:
        say(json.dumps({"error": message}))
    else:
        say(f"{typer.style('error:', fg='red', bold=True)} {printable(message)}")
    raise typer.Exit(code) from None


@contextmanager
def running(style: ProgressStyle, stop_file: Path | None = None) -> Iterator[Progress]:
    """Yield the progress of one command, shown in this style."""
    stop = threading.Event()
    with _reported_errors(style), ExitStack() as stack:
        stack.enter_context(_orderly_termination())
        if stop_file is not None:
            stack.enter_context(_watching(stop_file.expanduser(), stop))
        yield Progress(stack.enter_context(displaying(style, stop)), stop)


@contextmanager
def _orderly_termination() -> Iterator[None]:
    """Let a plain `kill` remove temporary files and worker processes, as any other exit does."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


@contextmanager
def _watching(stop_file: Path, stop: threading.Event) -> Iterator[None]:
    finished = threading.Event()

    def watch() -> None:
        while not stop_file.exists():
            if finished.wait(0.1):
                return
        stop.set()

    if stop_file.is_dir():
        raise InputError(f"--stop-file {stop_file} is a folder. Name a file that is not there yet.")
    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        finished.set()
