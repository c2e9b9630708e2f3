"""The progress of a command on standard error: a bar in a terminal, lines in a log, or JSON."""

import math
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from dhngis.cli.options import ProgressStyle
from dhngis.cli.text import json_text, printable, say
from dhngis.outputs.figures import money
from dhngis.progress import Listener, Update

_LOG_AFTER_S, _LOG_EVERY_S = 1.5, 15.0
_STOPPING = "Finishing with the best design so far (Ctrl-C again to give up)"


def displaying(style: ProgressStyle, stop: threading.Event) -> AbstractContextManager[Listener | None]:
    """Return a context that yields the listener of this style."""
    if style == ProgressStyle.AUTO:
        return _progress_bar(stop) if sys.stderr.isatty() else _progress_log()
    return nullcontext(_say_json if style == ProgressStyle.JSON else None)


def _say_json(update: Update) -> None:
    say(json_text(update._asdict()))


@contextmanager
def _progress_log() -> Iterator[Listener]:
    """Log each stage, and now and then how far it is. Lines wait a moment, so that an early error stands alone."""
    held: list[str] = []
    lock, released = threading.RLock(), threading.Event()
    shown_s: dict[str, float] = {}

    def release() -> None:
        with lock:
            released.set()
            while held:
                say(held.pop(0))

    def show(update: Update) -> None:
        with lock:
            if time.monotonic() < shown_s.get(update.stage, -math.inf) + _LOG_EVERY_S:
                return
            share = f" ({update.fraction:.0%})" if update.fraction and update.stage in shown_s else ""
            line = ", ".join(filter(None, [update.stage + share, _best_text(update)]))
            if line == update.stage and line in shown_s:
                return
            held.append(printable(line))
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
def _progress_bar(stop: threading.Event) -> Iterator[Listener]:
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
    cost_eur = update.best_cost_eur
    return f"best so far {money(cost_eur)}" if cost_eur is not None and math.isfinite(cost_eur) else ""
