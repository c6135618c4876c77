"""A progress bar on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

Reporter = Callable[[int, int], None] | None


@contextmanager
def progress_bar(shown: bool, thresholds: int) -> Iterator[Callable[[int], Reporter]]:
    """Yields a function from the count of thresholds done to the reporter of the next one."""
    if not shown:
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        row, finished = bar.add_task("Computing", total=thresholds), 0

        def report(done: int, total: int) -> None:
            bar.update(row, completed=finished + done / total)

        def begin(count: int) -> Reporter:
            nonlocal finished
            bar.update(row, completed=(finished := count))
            return report

        yield begin
