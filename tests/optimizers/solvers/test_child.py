"""The child process: it reports, is silent, can be ended, and is never left behind."""

import os
import subprocess
import sys
import time

import psutil
import pytest

from dhngis.errors import InputError
from dhngis.optimizers.solvers.child import run_in_child


def has_ended(pid):
    for _ in range(400):
        try:
            if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.05)
    return False


def run(work, should_stop=lambda received: False):
    received = []
    return run_in_child(work, received.append, lambda: should_stop(received)), received


def test_messages_arrive_and_printing_does_not(capfd):
    def work(send):
        os.write(1, b"banner")
        print("log", file=sys.stderr)
        send(1)
        send([2])

    assert run(work) == (True, [1, [2]])
    assert capfd.readouterr() == ("", "")


def test_a_stop_ends_the_worker_and_the_solver_that_it_started():
    def work(send):
        solver = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(60)"])
        send((os.getpid(), solver.pid))
        solver.wait()

    finished, received = run(work, should_stop=bool)

    assert not finished
    assert all(has_ended(pid) for pid in received[0])


def test_an_error_for_the_user_is_raised_in_the_parent():
    def work(send):
        raise InputError("no licence")

    with pytest.raises(InputError, match="no licence"):
        run(work)


def test_a_crash_is_not_taken_for_an_answer():
    def work(send):
        os.write(2, b"out of memory")
        os._exit(1)

    with pytest.raises(RuntimeError, match="out of memory"):
        run(work)


def test_the_worker_does_not_outlive_a_parent_that_is_killed():
    script = """
import os, time
from dhngis.optimizers.solvers.child import run_in_child
run_in_child(lambda send: (send(os.getpid()), time.sleep(60)), lambda pid: print(pid, flush=True), lambda: False)
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, text=True) as parent:
        worker = int(parent.stdout.readline())
        parent.kill()
    assert has_ended(worker)
