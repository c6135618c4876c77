"""Sets one rerun estimate beside the truth and beside what the paper printed."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from tailsum.experiments.artefact import Artefact
from tailsum.publishing.printed import last_digit
from tailsum.publishing.records import Z95, Record

#: A printed estimate agrees within this many standard errors, plus one unit of its last digit.
STANDARD_ERRORS = 4
#: A printed CV or relative error is similar to the rerun's within this factor.
SIMILAR = 1.5


@dataclass(frozen=True)
class Comparison:
    """One estimate of a table. `printed` holds its statistics as text, and may be empty."""

    table: Artefact
    rerun: Record
    truth: Record
    printed: Mapping[str, str]

    @property
    def printed_estimate(self) -> str:
        return self.printed.get("estimate", "")

    @property
    def printed_rel_error(self) -> float | None:
        """One standard error as a fraction, from whichever form the paper gives."""
        stated = {name: float(text) for name, text in self.printed.items()}
        if "rel_error_pct" in stated:
            fractions = self.table.layout["printed_errors_are_fractions"]
            return stated["rel_error_pct"] / (1 if fractions else 100)
        if "sd" in stated:
            return stated["sd"] / math.sqrt(self.table.layout["n"]) / stated["estimate"]
        if "ci95_halfwidth" in stated:
            return stated["ci95_halfwidth"] / Z95 / stated["estimate"]
        return None

    @property
    def rerun_rel_error(self) -> float:
        """The rerun's relative error at the paper's own sample size."""
        return self.rerun.rel_error * math.sqrt(self.rerun.n / self.table.layout["n"])

    @property
    def verdict(self) -> str:
        """ "agrees" or "differs"; empty where no estimate was printed."""
        if not self.printed_estimate:
            return ""
        value = float(self.printed_estimate)
        if self.printed_rel_error is not None:
            error = self.printed_rel_error * value
        else:
            error = self.rerun_rel_error * abs(self.rerun.value)
        allowed = STANDARD_ERRORS * (error if math.isfinite(error) else 0)
        allowed += last_digit(self.printed_estimate)
        return "agrees" if abs(value - self.truth.value) <= allowed else "differs"

    @property
    def printed_distance(self) -> float:
        """How many of its own standard errors the printed estimate is from the truth."""
        error = self.printed_rel_error
        return abs(1 - 10**-self.log10_ratio) / error if error else math.inf

    @property
    def standing(self) -> str:
        """The verdict, with "baseline" for a failure that the paper itself points out."""
        shown_failing = self.table.layout["runs"][self.rerun.label]["shown_failing"]
        return "baseline" if self.verdict == "differs" and shown_failing else self.verdict

    @property
    def log10_ratio(self) -> float:
        """log₁₀ of printed ÷ true."""
        return math.log10(float(self.printed_estimate)) - self.truth.log_value / math.log(10)

    @property
    def error_ratio(self) -> float | None:
        """The printed relative error, and so CV, over the rerun's; 0 if the rerun had no hits."""
        if self.printed_rel_error is None:
            return None
        return self.printed_rel_error / self.rerun_rel_error

    @property
    def error_verdict(self) -> str:
        """ "similar" or "unlike"; "unstable" if the rerun's own error bar carries a warning."""
        if self.error_ratio is None:
            return ""
        if 1 / SIMILAR <= self.error_ratio <= SIMILAR:
            return "similar"
        return "unstable" if self.rerun.warnings else "unlike"

    @property
    def distance(self) -> float:
        """How many standard errors the rerun is from the truth; infinite without hits."""
        if self.rerun.no_hits or self.rerun.value < 0:
            return math.inf
        truth_over_rerun = math.exp(min(self.truth.log_value - self.rerun.log_value, 700))
        error = math.hypot(self.rerun.rel_error, self.truth.rel_error * min(truth_over_rerun, 1))
        return abs(1 - truth_over_rerun) / error
