"""What the user sees while Snakemake works for `tailsum run`, and what is kept for the end.

| text | is shown |
| --- | --- |
| warnings, from Snakemake, the rules or a job | at once, above the bar |
| Snakemake's log | after a failure |
| the jobs' errors, and standard output (the verdict of `verify`) | last, so no log buries them |

After Ctrl-C or SIGTERM the log and the errors are left out: they would only say that jobs were
stopped. Snakemake keeps its log in `.snakemake/log/` in every case.
"""

import logging
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import TextIO

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from snakemake_interface_logger_plugins.common import LogEvent

#: How Snakemake's answers to Ctrl-C and to SIGTERM begin. It has no event for them.
STOP_MESSAGES = ("Terminating processes on user request", "Will exit after finishing")
#: Tells the reader of a pipe to stop. A stray process may hold the pipe open for ever.
_END_OF_CAPTURE = "\0end of capture\n"


class RunDisplay:
    """Sorts the text of one run. Set `succeeded` before the end of `showing`."""

    def __init__(self, terminal: TextIO, with_bar: bool) -> None:
        self.succeeded = False
        self._stopped = False
        self._terminal = terminal
        self._log: list[str] = []
        self._errors: list[str] = []
        self._output: list[str] = []
        self._warnings_given: set[str] = set()
        self._inside_error = False
        self._bar = _progress_bar(terminal) if with_bar and terminal.isatty() else None

    @contextmanager
    def showing(self) -> Iterator[None]:
        """Take over standard output and error, and at the end show what was kept."""
        try:
            with ExitStack() as stack:
                if self._bar is not None:
                    stack.enter_context(self._bar)
                    # Ctrl-Z, or a signal that kills, would leave the cursor hidden.
                    self._bar.console.show_cursor()
                stack.enter_context(_captured(sys.stdout, self._output.append))
                stack.enter_context(_captured(sys.stderr, self._take_stderr_line))
                yield
        except KeyboardInterrupt:
            self._stopped = True
            raise
        finally:
            if not self._stopped:
                sys.stderr.writelines(self._errors if self.succeeded else self._log + self._errors)
                sys.stderr.flush()
            sys.stdout.writelines(self._output)

    def take_record(self, record: logging.LogRecord, text: str) -> None:
        """Take one entry of Snakemake's log, with the text that Snakemake would print for it."""
        if text.startswith(STOP_MESSAGES):
            self._stopped = True
            self._warn(text)
        elif record.levelno == logging.WARNING:
            self._warn(text)
        elif text not in ("", "None"):  # those are events without a message
            self._log.append(f"{text}\n")
        if self._bar is not None:
            self._advance(self._bar, record)

    def _advance(self, bar: Progress, record: logging.LogRecord) -> None:
        (row,), fields = bar.task_ids, vars(record)
        event = fields.get("event")
        if event == LogEvent.RUN_INFO and "stats" in fields:
            total = fields["stats"]["total"]
            bar.update(row, description="Running", total=total, jobs=f"0/{total} jobs")
        elif event == LogEvent.PROGRESS:
            done, total = fields["done"], fields["total"]
            bar.update(row, completed=done, total=total, jobs=f"{done}/{total} jobs")
        elif event == LogEvent.JOB_ERROR:  # with --keep-going or retries, the end may be far off
            bar.update(row, description="Running (a job failed)")
        if self._stopped:
            bar.update(row, description="Stopping")

    def _take_stderr_line(self, line: str) -> None:
        """An error may run over many lines, so it is taken to last until the next warning."""
        if line.startswith("warning: "):
            self._inside_error = False
            self._warn(line.removesuffix("\n"))
        elif self._inside_error or line.startswith(("error: ", "Traceback ")):
            self._inside_error = True
            self._errors.append(line)
        else:
            self._show(line.removesuffix("\n"))

    def _warn(self, text: str) -> None:
        if text not in self._warnings_given:
            self._warnings_given.add(text)
            self._show(text)

    def _show(self, text: str) -> None:
        with suppress(OSError):  # the run goes on if nobody reads its warnings
            if self._bar is not None:
                self._bar.console.out(text, highlight=False)
            else:
                print(text, file=self._terminal, flush=True)


def _progress_bar(terminal: TextIO) -> Progress:
    """It has no estimate of the time left, since one job may take a hundred times another."""
    # Rich would ask the standard streams for the width, and they are about to become pipes.
    width = os.get_terminal_size(terminal.fileno()).columns or None
    bar = Progress(
        TextColumn("{task.description}"),
        BarColumn(),
        TextColumn("{task.fields[jobs]}"),
        TimeElapsedColumn(),
        console=Console(file=terminal, width=width),
        refresh_per_second=4,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    bar.add_task("Planning", total=None, jobs="")
    return bar


@contextmanager
def _captured(stream: TextIO, take_line: Callable[[str], None]) -> Iterator[None]:
    """Pass on each line that this process, or one that it starts, writes to a standard stream."""
    descriptor = stream.fileno()
    reading_end, writing_end = os.pipe()

    def read() -> None:
        with os.fdopen(reading_end, encoding=stream.encoding, errors="replace") as lines:
            for line in lines:
                if text := line.removesuffix(_END_OF_CAPTURE):
                    take_line(text)
                if text != line:
                    return

    reader = threading.Thread(target=read, daemon=True)
    reader.start()
    stream.flush()
    original = os.dup(descriptor)
    try:
        os.dup2(writing_end, descriptor)
        yield
    finally:
        stream.flush()
        os.dup2(original, descriptor)
        os.close(original)
        os.write(writing_end, _END_OF_CAPTURE.encode())
        os.close(writing_end)
        reader.join()
