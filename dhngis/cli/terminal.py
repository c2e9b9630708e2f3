"""What a command shows while it runs and when it fails, and how it can be stopped."""

import json
import math
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import typer

from dhngis.cli.options import ProgressStyle
from dhngis.errors import DhngisError, InfeasibleError, InputError
from dhngis.progress import Progress, Update

WRONG_INPUT, INFEASIBLE, INTERRUPTED = 2, 3, 130
_LOG_AFTER_S, _LOG_EVERY_S = 1.5, 15.0
_STOPPING = "Finishing with the best design so far (Ctrl-C again to give up)"


@contextmanager
def reported_errors(style: ProgressStyle = ProgressStyle.AUTO) -> Iterator[None]:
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
        _say(json.dumps({"error": message}))
    else:
        _say(f"{typer.style('error:', fg='red', bold=True)} {printable(message)}")
    raise typer.Exit(code) from None


def printable(text: str) -> str:
    """Return text from a user's file without the control characters that a terminal would obey."""
    return "".join(letter if letter == "\n" or letter.isprintable() else " " for letter in text)


def _say(line: str) -> None:
    with suppress(OSError):  # a closed terminal must not cost the design
        typer.echo(line, err=True)


@contextmanager
def running(style: ProgressStyle, stop_file: Path | None = None) -> Iterator[Progress]:
    """Yield the progress of one command, shown in this style."""
    stop = threading.Event()
    with reported_errors(style), ExitStack() as stack:
        stack.enter_context(_orderly_termination())
        if stop_file is not None:
            stack.enter_context(_watching(stop_file, stop))
        listener: Callable[[Update], None] | None = None
        if style == ProgressStyle.JSON:
            listener = _say_json
        elif style == ProgressStyle.AUTO:
            listener = stack.enter_context(_progress_bar(stop) if sys.stderr.isatty() else _progress_log())
        yield Progress(listener, stop)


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


def _say_json(update: Update) -> None:
    _say(json_text(update._asdict()))


@contextmanager
def _progress_log() -> Iterator[Callable[[Update], None]]:
    """Log each stage, and a sign of life now and then. Lines wait a moment, so that an early error stands alone."""
    held: list[str] = []
    lock, released = threading.RLock(), threading.Event()
    shown_s: dict[str, float] = {}

    def release() -> None:
        with lock:
            released.set()
            while held:
                _say(held.pop(0))

    def show(update: Update) -> None:
        with lock:
            if time.monotonic() < shown_s.get(update.stage, -math.inf) + _LOG_EVERY_S:
                return
            share = f" ({update.fraction:.0%})" if update.fraction and update.stage in shown_s else ""
            held.append(printable(", ".join(filter(None, [update.stage + share, _best_text(update)]))))
            if not shown_s:
                timer.start()
            shown_s[update.stage] = time.monotonic()
            if released.is_set():
                release()

    timer = threading.Timer(_LOG_AFTER_S, release)
    try:
        yield show
        release()
    finally:
        timer.cancel()


@contextmanager
def _progress_bar(stop: threading.Event) -> Iterator[Callable[[Update], None]]:
    from rich import progress as bars
    from rich.console import Console
    from rich.text import Text

    class Stage(bars.ProgressColumn):
        def render(self, task: bars.Task) -> Text:
            return Text(_STOPPING if stop.is_set() else task.description)

    columns = (bars.SpinnerColumn(), Stage(), bars.BarColumn(20), bars.TaskProgressColumn(), bars.TimeElapsedColumn())
    best = bars.TextColumn("{task.fields[best]}", markup=False)
    console = Console(stderr=True)
    with bars.Progress(*columns, best, console=console, transient=True, redirect_stdout=False) as bar:
        bar.add_task("Starting", total=None, best="")
        task, lock = bar.tasks[0], threading.Lock()

        def show(update: Update) -> None:
            with lock:
                # Set directly, since `update` cannot go back to an unknown total, and stops the clock at 100 %.
                task.description, task.completed = printable(update.stage), update.fraction or 0.0
                task.total = None if update.fraction is None else 1.0
                task.fields["best"] = _best_text(update) or task.fields["best"]

        yield show


def _best_text(update: Update) -> str:
    from dhngis.outputs.figures import money

    cost_eur = _finite(update.best_cost_eur)
    return "" if cost_eur is None else f"best so far {money(cost_eur)}"


def json_text(values: dict[str, object]) -> str:
    """Return one line of strict JSON, which has no NaN."""
    return json.dumps(_finite(values))


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    if hasattr(value, "item"):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value
