"""The tasks of an extra, and the text of its caption."""

import math
from collections.abc import Iterator
from typing import Any

from tailsum.errors import InputError
from tailsum.experiments.artefact import Cell
from tailsum.experiments.papers.captions import subject
from tailsum.experiments.papers.figures import Content
from tailsum.experiments.papers.task_maker import TaskMaker
from tailsum.experiments.specs.extras import TRUTH, Case, Extra, series_label
from tailsum.experiments.specs.paper_file import Paper
from tailsum.models import Problem
from tailsum.notation import short

_FEWEST_SEEDS = 8  # that a run at a small scale keeps of an extra's
#: The distance between the seeds of a case.
_STREAM = 2**96


def extra_content(spec: Extra, paper: Paper, tasks: TaskMaker) -> Content:
    cells: list[Cell] = []
    parts = [f"A test of the claim “{spec.claim}”."]
    for title, case in spec.cases.items():
        n, share = tasks.settings.scaled(case.n), min(tasks.settings.scale, 1)
        seeds = min(case.seeds, max(math.ceil(case.seeds * share), _FEWEST_SEEDS))
        cells += _cells(title, case, n, seeds, tasks)
        at = short(case.thresholds[0]) if case.sweep else case.symbol
        runs = f"{seeds} runs" if seeds > 1 else "one run"
        truth = f"; truth by {case.truth.method}" if case.truth else ""
        estimated = subject(case, at, paper.models[case.model])
        parts.append(f"{title}: {estimated}; {runs} of n = {n:,}{truth}.")
    return Content(" ".join(parts), tuple(cells))


def printed_tables(spec: Extra, paper: Paper) -> dict[str, Any]:
    """What the paper states of each table that a case is compared with."""
    tables = {}
    for number in (case.table for case in spec.cases.values() if case.table is not None):
        if number not in paper.tables:
            raise InputError(f"there is no table {number}")
        stated = {"n", "printed_errors_are_fractions"}
        tables[str(number)] = paper.tables[number].model_dump(include=stated)
    return tables


def _cells(title: str, case: Case, n: int, seeds: int, tasks: TaskMaker) -> Iterator[Cell]:
    """The first run has the tables' seed, so that it is shared with a table that has it too."""
    model = tasks.model(case.model)
    for label, run in case.runs.items():
        for x, threshold, options in case.points(run):
            problem = Problem(model, case.quantity, threshold)
            for k in range(seeds):
                task = tasks.task(problem, run.method, n, options, k * _STREAM, sampler=run.sampler)
                yield Cell(series_label(title, label), x, task)
    if case.truth:
        for x in case.thresholds:
            task = tasks.by(case.truth, Problem(model, case.quantity, x), case.truth.n)
            yield Cell(series_label(title, TRUTH), x, task)
