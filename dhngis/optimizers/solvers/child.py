"""Work in a child process, so that a solver which ignores time limits and Ctrl-C can be ended at any moment.

`multiprocessing` would run the user's script again on Windows, and cannot send what a notebook defines.
"""

import os
import pickle
import queue
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import cloudpickle

from dhngis.errors import DhngisError

_POLL_S = 0.05
_WORKER = "import sys; sys.path[:] = sys.argv[2:]; from dhngis.optimizers.solvers.child import _work; _work()"
# The guard's input closes when the parent is done with it, or dies, however it dies. It then ends the worker and any
# solver that the worker started. A thread of the worker could not: some solvers hold the interpreter's lock.
_GUARD = """
import os, shutil, subprocess, sys
worker, folder = sys.argv[1:]
told = sys.stdin.read()
try:
    if os.name == "nt":
        taskkill = os.path.join(os.environ["SystemRoot"], "System32", "taskkill.exe")
        subprocess.run([taskkill, "/F", "/T", "/PID", worker])
    else:
        os.killpg(int(worker), 9)
finally:
    if not told:
        shutil.rmtree(folder, ignore_errors=True)
"""
# Out of reach of the terminal's Ctrl-C, which is the parent's to handle.
if sys.platform == "win32":
    _DETACHED: dict[str, Any] = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}
else:
    _DETACHED: dict[str, Any] = {"start_new_session": True}


def run_in_child(
    work: Callable[[Callable[[Any], None]], None], receive: Callable[[Any], None], should_stop: Callable[[], bool]
) -> bool:
    """Call ``work(send)`` in a child, and ``receive`` here with all that it sends. Returns whether it finished.

    What the child prints reaches nobody, unless it crashes. A DhngisError in it is raised here.
    """
    with tempfile.TemporaryDirectory(prefix="dhngis-", ignore_cleanup_errors=True) as folder:
        task, log = Path(folder, "task"), Path(folder, "log")
        task.write_bytes(cloudpickle.dumps(work))
        with log.open("wb") as output:
            worker = subprocess.Popen(
                [sys.executable, "-c", _WORKER, str(task), *map(str, sys.path)],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=output,
                env=os.environ | {"TMPDIR": folder, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
                **_DETACHED,
            )
        messages: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        reader = threading.Thread(target=_read, args=(worker.stdout, messages), daemon=True)
        with worker:
            try:
                reader.start()
                guard = [sys.executable, "-I", "-S", "-c", _GUARD, str(worker.pid), folder]
                silent: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
                with subprocess.Popen(guard, stdin=subprocess.PIPE, **silent, **_DETACHED) as guarding:
                    try:
                        return _relay(messages, receive, should_stop, log)
                    finally:
                        guarding.communicate(b"done")
            finally:
                worker.kill()
                reader.join()


def _relay(
    messages: queue.SimpleQueue[tuple[str, Any]],
    receive: Callable[[Any], None],
    should_stop: Callable[[], bool],
    log: Path,
) -> bool:
    while not (should_stop() and messages.empty()):
        try:
            kind, content = messages.get(timeout=_POLL_S)
        except queue.Empty:
            continue
        if kind == "message":
            receive(content)
        elif kind == "finished":
            return True
        elif kind == "error":
            raise content
        else:
            last_words = log.read_text(errors="replace")[-2000:].strip() or "It may have run out of memory."
            raise RuntimeError(f"The solver's process ended before it had finished.\n{last_words}")
    return False


def _read(stream: IO[bytes], messages: queue.SimpleQueue[tuple[str, Any]]) -> None:
    try:
        with suppress(EOFError, pickle.UnpicklingError):  # a worker that is killed may stop in mid-message
            while True:
                messages.put(pickle.load(stream))
    finally:
        messages.put(("closed", None))


def _work() -> None:
    with os.fdopen(os.dup(1), "wb") as channel:
        os.dup2(2, 1)  # solvers print from C, past sys.stdout

        def post(kind: str, content: Any) -> None:
            channel.write(pickle.dumps((kind, content)))
            channel.flush()

        try:
            pickle.loads(Path(sys.argv[1]).read_bytes())(lambda message: post("message", message))
        except DhngisError as error:
            post("error", error)
        else:
            post("finished", None)
