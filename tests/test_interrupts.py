"""Ctrl-C, as a real signal to a process of our own. The work would never end without it."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest

from tailsum.interrupts import hidden_interrupt, interruptible

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="it sends POSIX signals")

_PROGRAM = """
import signal, numpy as np, tailsum as ts
from tailsum.interrupts import abandoned
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background jobs ignore it
{setup}
for _ in range({rounds}):
    try:
        print("ready", flush=True)
        while True:
            {call}
    except BaseException as error:
        print(type(error).__name__, len(abandoned()), flush=True)
        last = error
{after}
"""
_SPREAD = "model = ts.equicorrelated(0, [1, 0.5, 0.7], 0.3, weights=[1, 1, -1])"


@contextmanager
def started(call, setup="", rounds=1, after="", **env):
    program = _PROGRAM.format(call=call, setup=setup, rounds=rounds, after=after)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = [sys.executable, "-c", program]
    with subprocess.Popen(command, env=os.environ | env, start_new_session=True, **pipes) as child:
        try:
            yield child
        finally:
            child.kill()


def interrupt(child, delay):
    """What the child caught, and how many pieces of work it left running."""
    assert child.stdout.readline() == "ready\n", child.stderr.read()
    time.sleep(delay)
    os.killpg(child.pid, signal.SIGINT)  # as a terminal does, to the workers too
    name, left = child.stdout.readline().split()
    return name, int(left)


@pytest.mark.parametrize(
    ("setup", "call"),
    [
        (  # a kernel that returns several arrays
            "from tailsum.kernels.blocks import log_sum_exp_on_rays as rays\n"
            "origin, slope, r = np.zeros(200), np.ones((200, 2000)), np.ones(2000)\n"
            "rays(origin, slope, r)",
            "rays(origin, slope, r)",
        ),
        (f"{_SPREAD}; ts.sf(model, 9, n=1e5)", "ts.sf(model, 9, n=1e9)"),
        (
            "prices = ts.LogNormalSum([0, 0, 0], 0.01 + 1e-12 * np.eye(3), [1, -2, 1])\n"
            "model = ts.CallPortfolio(prices, [1, 1.1, 1.2], 0.2, 0.02); ts.sf(model, 0.01, n=99)",
            "ts.sf(model, 1e-7, n=1e9)",
        ),
        (
            "model = ts.CompoundSum(ts.equicorrelated(0, 1), rates=1e7); ts.sample(model, 1)",
            "ts.sample(model, 1e6)",
        ),
    ],
    ids=["kernel", "engine", "hedged calls", "large rates"],
)
def test_it_is_always_a_keyboard_interrupt(setup, call):
    with started(call, setup, rounds=12) as child:
        assert {interrupt(child, 0.03 + k / 200)[0] for k in range(12)} == {"KeyboardInterrupt"}
        assert child.wait(120) == 0


def test_workers_stop_and_serve_again():
    call = "ts.ppf(model, 0.1, method='crude', n={}, workers=2, rng=1)"
    setup = f"{_SPREAD}; {call.format(99)}; from tailsum.solve import workers"
    setup += "; workers._WORTH_A_PROCESS = 0"
    after = f"print({call.format('1e6')}.n)"
    with started(call.format("1e13"), setup, after=after) as child:
        assert interrupt(child, 3)[0] == "KeyboardInterrupt"
        assert child.communicate(timeout=300)[0] == "1000000\n"


def test_a_cold_compile_is_not_waited_for_and_does_no_harm(tmp_path):
    setup = "import numba; from tailsum.kernels.blocks import sum_exp"
    call = "sum_exp(np.zeros((3, 1)))"
    with started(call, setup, after=f"print({call})", NUMBA_CACHE_DIR=str(tmp_path)) as child:
        assert interrupt(child, 0.1) == ("KeyboardInterrupt", 1)
        assert child.communicate(timeout=300) == ("[3.]\n", "")


def test_a_script_does_not_wait_for_abandoned_work():
    setup = "import time; from tailsum.interrupts import interruptible"
    with started("interruptible(time.sleep, 1e6)", setup, after="raise last") as child:
        assert interrupt(child, 0.2) == ("KeyboardInterrupt", 1)
        assert child.wait(120) == -signal.SIGINT


def test_other_errors_stay_what_they_are():
    with pytest.raises(ZeroDivisionError):
        interruptible(divmod, 1, 0)
    assert hidden_interrupt(SystemError("a real one")) is None
