"""Lets Ctrl-C stop work that Python cannot interrupt.

Python handles a signal only in its main thread, and only between two bytecodes. One call into LLVM
or LAPACK can last many seconds, and code that they call back swallows a `KeyboardInterrupt`. So
such work runs on a second thread while the main one waits, which can always be interrupted. Work
that is abandoned runs to its end unseen, so it leaves nothing half done.
"""

import atexit
import contextvars
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

_Value = TypeVar("_Value")
#: Windows cannot interrupt a wait, so no wait lasts longer than this many seconds.
_POLL_SECONDS = 0.05
#: Below this many rows, any factorisation of a matrix takes a fraction of a second.
_LARGE_MATRIX = 800
_THREAD_NAME = "tailsum-interruptible"


def interruptible(function: Callable[..., _Value], *arguments: Any) -> _Value:
    """`function(*arguments)`, such that Ctrl-C ends the wait for it at once."""
    if threading.current_thread() is not threading.main_thread():
        return function(*arguments)
    outcome: Future[_Value] = Future()
    finished = threading.Event()
    context = contextvars.copy_context()  # it holds NumPy's `errstate`

    def work() -> None:
        try:
            outcome.set_result(context.run(function, *arguments))
        except BaseException as error:
            outcome.set_exception(error)
        finished.set()

    try:
        threading.Thread(target=work, name=_THREAD_NAME, daemon=True).start()
    except RuntimeError:  # no thread is to be had, as when Python is exiting
        return function(*arguments)
    while not finished.wait(_POLL_SECONDS):
        pass
    return outcome.result()


def interruptible_if_large(rows: int, function: Callable[..., _Value], *arguments: Any) -> _Value:
    """For work on a square matrix with so many rows. That on a small one is not worth a thread."""
    return interruptible(function, *arguments) if rows >= _LARGE_MATRIX else function(*arguments)


def abandoned() -> list[threading.Thread]:
    """The threads whose work was interrupted and still goes on."""
    return [thread for thread in threading.enumerate() if thread.name == _THREAD_NAME]


@atexit.register
def _finish_abandoned_work() -> None:
    """An orderly exit unloads the libraries that the work is using, so it must wait.

    A script that Ctrl-C has ended need not: Python kills it with the signal, and unloads nothing.
    """
    killed = isinstance(getattr(sys, "last_value", None), KeyboardInterrupt)
    if not killed or hasattr(sys, "ps1"):  # an interactive prompt survives Ctrl-C
        for thread in abandoned():
            thread.join()


def hidden_interrupt(error: SystemError) -> BaseException | None:
    """The exception that a signal raised inside a compiled function, if `error` hides one.

    Numba runs a little Python to hand back each array, and a pending signal is handled there. It
    does not expect that to fail, so Python reports a `SystemError` that has the real one as cause.
    """
    cause: BaseException | None = error
    while isinstance(cause, SystemError):
        cause = cause.__cause__
    return cause
