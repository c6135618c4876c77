"""Examines models in worker processes, and stops a call that does not end."""

import math
import multiprocessing
import time
from collections.abc import Iterable
from multiprocessing.connection import Connection, wait
from typing import Any

from threadpoolctl import threadpool_limits

from checking.families import family_of
from checking.questions import Examination


class Calls:
    """One row for each call, from the events of an `Examination`."""

    def __init__(self, seed: int) -> None:
        self._model, self.rows = {"seed": seed, "family": family_of(seed)}, []

    def note(self, event: str, facts: dict[str, Any]) -> None:
        if event == "calling":
            self.rows.append(self._model | {"outcome": "stopped", "seconds": math.inf})
        self.rows[-1] |= facts

    def broken(self, outcome: str, error: str) -> None:
        """If no call was under way, the fault is in building the model or in a truth."""
        if not self.rows or self.rows[-1]["outcome"] != "stopped":
            self.note("calling", {"function": "", "call": "outside a call", "seconds": 0.0})
        self.rows[-1] |= {"outcome": outcome, "error": error}


def _serve(pipe: Connection) -> None:
    with threadpool_limits(1):
        while True:
            try:
                Examination(pipe.recv(), lambda *event: pipe.send(event)).run()
            except EOFError:
                return
            except Exception as error:
                pipe.send(("broken", repr(error)))
            pipe.send(("done", None))


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs,), daemon=True)
        self.process.start()
        theirs.close()

    def begin(self, seed: int) -> None:
        self.calls, self.heard = Calls(seed), time.monotonic()
        self.pipe.send(seed)

    def finished(self, patience: float) -> bool:
        """Reads what has come, and says whether the model is done with."""
        try:
            while self.pipe.poll():
                (event, facts), self.heard = self.pipe.recv(), time.monotonic()
                if event == "done":
                    return True
                if event == "broken":
                    self.calls.broken("crashed", facts)
                else:
                    self.calls.note(event, facts)
        except EOFError:
            self.calls.broken("crashed", "the process died")
        else:
            if time.monotonic() - self.heard < patience:
                return False
            self.calls.broken("stopped", f"no answer in {patience:g} s")
        self.stop()
        return True

    def stop(self) -> None:
        self.process.kill()
        self.process.join()


def examined(seeds: Iterable[int], workers: int, patience: float) -> Iterable[list[dict[str, Any]]]:
    """The calls to each model, as it is finished. A call is stopped after `patience` seconds."""
    waiting, busy = list(seeds)[::-1], []
    try:
        while waiting or busy:
            while waiting and len(busy) < workers:
                busy.append(_Worker())
                busy[-1].begin(waiting.pop())
            wait([worker.pipe for worker in busy], timeout=1)
            for worker in [worker for worker in busy if worker.finished(patience)]:
                yield worker.calls.rows
                if waiting and worker.process.is_alive():
                    worker.begin(waiting.pop())
                else:
                    worker.stop()
                    busy.remove(worker)
    finally:
        for worker in busy:
            worker.stop()
