"""The words for what an experiment estimates."""

from tailsum.experiments.specs.models import ModelSpec
from tailsum.experiments.specs.papers import Experiment
from tailsum.notation import quantity_at
from tailsum.simulation.task import ENGINE


def subject(spec: Experiment, at: str, model: ModelSpec) -> str:
    """Such as "P(S > γ), for 10 lognormal terms …", where `at` is the threshold or its symbol."""
    quantities = dict.fromkeys(run.quantity or spec.quantity for run in spec.runs.values())
    asked = " and ".join(quantity_at(quantity, at) for quantity in quantities)
    return f"{asked}, for {model.describe()}"


def sample_size(spec: Experiment, n: int) -> str:
    """Such as "n = 10,000", with the exceptions among the runs."""
    runs, text = spec.runs.values(), f"n = {n:,}"
    if all(run.method == "auto" for run in runs):
        return "the default call chooses its own n"
    if any((run.sampler or "random") != "random" or run.method == ENGINE for run in runs):
        text += ", rounded up on Sobol points"
    return text + "; the default call chooses its own" * any(run.method == "auto" for run in runs)
