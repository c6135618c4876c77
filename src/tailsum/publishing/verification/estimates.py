"""Sets each fresh estimate beside the committed one."""

import math

import numpy as np
import pandas as pd

from tailsum import notation
from tailsum.experiments.artefact import Artefact
from tailsum.simulation.task import ENGINE

#: The same seed and sample size give the same estimate within this, on any CPU.
SAME_WITHIN = 1e-6
#: Other runs agree within so many joint standard errors. With 4, a sound run of some 2,000
#: estimates would often fail, since the errors of rare-event estimators have heavy tails.
STANDARD_ERRORS = 6

#: The error bars of such runs are the same within this fraction.
_SAME_ERROR = 1e-3
#: A relative error above this is too far from normal to judge by.
_ROUGHEST = 0.25

SAME, WITHIN, DIFFERS = "same", "within the error bars", "differs"
#: Not judged: the committed estimate has no usable error bar, or else the fresh one has a warning.
TOO_ROUGH, WARNED = "not judged: too rough", "not judged: the fresh run warns"
COLUMNS = ["place", "committed", "fresh", "distance", "outcome"]


def compare(
    artefact: Artefact, committed: pd.DataFrame, fresh: pd.DataFrame, same_inputs: bool
) -> pd.DataFrame:
    """A row of `COLUMNS` for each estimate, from two frames of `load_results`.

    `same_inputs` says that both have the same seed and scale. `distance` is then relative, and
    otherwise in joint standard errors.
    """
    if "log_value" not in fresh:
        return _computed(artefact, committed, fresh, same_inputs)
    pairs = _paired(artefact, committed, fresh, same_inputs)
    distance, outcome = _by_digits(pairs) if same_inputs else _by_error_bars(pairs)
    places = [f"{_title(artefact)}, {p.label} at {notation.short(p.x)}" for p in pairs.itertuples()]
    return pd.DataFrame(
        {
            "place": places,
            "committed": [*map(_shown, pairs.value_old, pairs.log_value_old, pairs.rel_error_old)],
            "fresh": [*map(_shown, pairs.value, pairs.log_value, pairs.rel_error)],
            "distance": distance,
            "outcome": np.where((pairs.found == "both") & pairs.value.notna(), outcome, DIFFERS),
        }
    )


def _title(artefact: Artefact) -> str:
    return f"{artefact.owner} {artefact.name}"


def _paired(
    artefact: Artefact, committed: pd.DataFrame, fresh: pd.DataFrame, same_inputs: bool
) -> pd.DataFrame:
    """The committed columns end in "_old". `found` is "both" if neither lacks the estimate."""
    key = ["label", "quantity", "threshold"]
    if artefact.layout.get("kind") != "convergence":  # there x is a sample size, which is scaled
        key.append("x")
    new, old = (frame.assign(repeat=frame.groupby(key).cumcount()) for frame in (fresh, committed))
    pairs = new.merge(old, "outer", [*key, "repeat"], suffixes=("", "_old"), indicator="found")
    if "x_old" in pairs:
        pairs["x"] = pairs.x.fillna(pairs.x_old)
    # An extra repeats its runs from several seeds, and from fewer at a smaller scale.
    spare = (pairs.found != "both") & (pairs.repeat > 0) & (not same_inputs)
    return pairs[~spare].reset_index(drop=True)


def _by_digits(pairs: pd.DataFrame) -> tuple[pd.Series, np.ndarray]:
    """The log tells values that underflow apart, and the value those below 0, which have no log."""
    of_logs = (pairs.log_value - pairs.log_value_old).abs()
    distance = np.fmax(of_logs, _relative_gap(pairs.value, pairs.value_old))
    is_same = (distance <= SAME_WITHIN) & ((pairs.warnings == "") == (pairs.warnings_old == ""))
    is_same &= pairs.n == pairs.n_old
    for name in ("rel_error", "cv"):  # one that is nearly 0 is itself only rounding
        new, old = pairs[name], pairs[f"{name}_old"]
        is_same &= (_relative_gap(new, old) <= _SAME_ERROR) | ((new - old).abs() <= SAME_WITHIN)
    # Between equal terms, rounding can tip the engine's choice of a sampler, which acts as a seed.
    joint = np.hypot(pairs.rel_error, pairs.rel_error_old)
    is_tipped = pairs.method.isin([ENGINE]) & (pairs.method == pairs.method_old)
    is_tipped &= (joint <= _ROUGHEST) & (distance <= STANDARD_ERRORS * joint)
    return distance, np.select([is_same, is_tipped], [SAME, WITHIN], DIFFERS)


def _relative_gap(new: pd.Series, old: pd.Series) -> pd.Series:
    same = (new == old) | (new.isna() & old.isna())
    return ((new - old) / old).abs().mask(same, 0)


def _by_error_bars(pairs: pd.DataFrame) -> tuple[pd.Series, np.ndarray]:
    """The distance is that of the logs, so a value that is far too large cannot hide in its error.

    An error bar with a warning proves nothing, so a pair with one is not judged.
    """
    own, old = pairs.rel_error.fillna(0).clip(upper=1), pairs.rel_error_old.fillna(0)
    # A small run that misses the rare large values understates its error. The large run knows it.
    expected = old * np.sqrt(pairs.n_old / pairs.n).fillna(1)
    joint = np.hypot(np.maximum(own, expected), old).clip(lower=SAME_WITHIN / STANDARD_ERRORS)
    distance = (pairs.log_value - pairs.log_value_old).abs().fillna(math.inf) / joint
    cases = {
        TOO_ROUGH: (pairs.warnings_old != "") | ~(np.maximum(expected, old) <= _ROUGHEST),
        WARNED: pairs.warnings != "",
        WITHIN: distance <= STANDARD_ERRORS,
    }
    return distance, np.select(list(cases.values()), list(cases), DIFFERS)


def _computed(
    artefact: Artefact, committed: pd.DataFrame, fresh: pd.DataFrame, same_inputs: bool
) -> pd.DataFrame:
    """One row for all the numbers of a formula's curve, or of a random path without error bars."""
    distance, outcome = math.inf, DIFFERS
    if fresh.empty and committed.empty:
        return pd.DataFrame(columns=COLUMNS)
    if not same_inputs and artefact.layout.get("kind") == "conditional_path":
        distance, outcome = math.nan, TOO_ROUGH
    elif fresh.shape == committed.shape and fresh.columns.equals(committed.columns):
        distance = max(
            _relative_gap(fresh[name], committed[name]).fillna(1).max() for name in fresh
        )
        outcome = DIFFERS if distance > SAME_WITHIN else SAME if same_inputs else WITHIN
    row = _title(artefact), "its numbers", "others" * (outcome == DIFFERS), distance, outcome
    return pd.DataFrame([row], columns=COLUMNS)


def _shown(value: float, log_value: float, rel_error: float) -> str:
    if math.isnan(value):
        return "nothing"
    text = notation.from_log(log_value, 8) if value >= 0 else f"{value:.8g}"
    return text + (f" ± {100 * rel_error:.3g}%" if 0 < rel_error < math.inf else "")
