"""Reads a contest's merged results: steps of rising effort, or older single runs at one n."""

import math
import statistics
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from tailsum.errors import InputWarning
from tailsum.experiments import storage
from tailsum.experiments.specs.extras import TRUTH
from tailsum.publishing.frames import load_truths

Record = dict[str, Any]


class Stored(NamedTuple):
    """`layout` is as `experiments.leaderboard` makes it. A record's x is the index of its problem.

    `entries` has a record for each variant of each method, as `experiments.shards.stopwatch` makes
    it.
    """

    layout: Mapping[str, Any]
    entries: list[Record]
    truths: list[Record]


def load_stored(merged: str | Path, references: Sequence[str | Path] = ()) -> Stored:
    """The papers' `references` are needed only for the older results."""
    layout = storage.notes(merged, "results")["outline"]["layout"]
    records = storage.load(merged, "results")
    if "entries" in layout:
        warnings.warn(
            f"{merged} holds runs at one sample size, so nearly all its times are extrapolated. "
            f"The target `{Path(merged).parent.name}` runs the present contest.",
            InputWarning,
            stacklevel=1,
        )
        return _from_single_runs(layout, records, references)
    truths = [record for record in records if record["label"] == TRUTH]
    return Stored(layout, [record for record in records if record["label"] != TRUTH], truths)


def _from_single_runs(
    layout: Mapping[str, Any], records: list[Record], references: Sequence[str | Path]
) -> Stored:
    """Each record is one seed of one entry. Together, an entry's seeds make a single step."""
    runs: dict[tuple[int, str], list[Record]] = defaultdict(list)
    for record in records:
        runs[record["x"], record["label"]].append(record)
    entries = []
    for (_, label), seeds in runs.items():
        entry = {"options": {}, "complement": False} | layout["entries"][label]
        entries.append(seeds[0] | entry | {"label": entry["method"], "steps": _one_step(seeds)})
    known = load_truths(references)
    places = [tuple(place) for place in layout["problems"]]
    truths = [{**known.loc[p], "x": x} for x, p in enumerate(places) if p in known.index]
    papers = dict.fromkeys(paper for paper, *_ in places)
    present = {
        **layout,
        "challengers": [layout["challenger"]],
        "later": ["dingec_hormann"],
        "seeds": max(map(len, runs.values())),
        "limit": None,
        "models": [""] * len(places),
        "sets": [(p, p, [x for x, place in enumerate(places) if place[0] == p]) for p in papers],
    }
    return Stored(present, entries, truths)


def _one_step(seeds: list[Record]) -> dict[str, list[Any]]:
    logs = [run["log_value"] for run in seeds]
    found = all(map(math.isfinite, logs))
    values = [math.exp(log - max(logs)) for log in logs] if found else [1.0]
    step = {
        "n": seeds[0]["n"],
        "rtol": None,
        "seconds": statistics.median(run["seconds"] for run in seeds),
        "yardstick": 1.0,
        "log_mean": max(logs) + math.log(statistics.fmean(values)),
        "spread": statistics.pstdev(values) / statistics.fmean(values),
        "reported_error": math.sqrt(statistics.fmean(run["rel_error"] ** 2 for run in seeds)),
        "warned": statistics.fmean(bool(run["warnings"]) for run in seeds),
    }
    return {name: [value] * found for name, value in step.items()}
