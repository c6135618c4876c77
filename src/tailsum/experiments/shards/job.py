"""The frame of every job's script. It imports nothing heavy."""

import gc
import sys
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

from tailsum.errors import InputError, InputWarning


@contextmanager
def logged(snakemake: Any) -> Iterator[None]:
    """Send the job's output to its log. Failures and warnings to the user reach the terminal too.

    The garbage collector is paused: in a short job it would only slow the imports and the exit.
    """
    gc.disable()
    with Path(snakemake.log[0]).open("w", encoding="utf-8") as log:
        terminal = sys.stderr

        def show(message: object, category: type = InputWarning, *_: Any, **__: Any) -> None:
            for stream in (terminal, log) if category is InputWarning else (log,):
                print(f"warning: {message}", file=stream)

        warnings.showwarning = show
        try:
            with redirect_stdout(log), redirect_stderr(log):
                yield
        except Exception as error:
            expected = isinstance(error, InputError | OSError)
            message = f"error: {error}\n" if expected else traceback.format_exc()
            sys.stderr.write(message)
            log.write(message)
            sys.exit(1)
    gc.freeze()
