"""The commands, their options and their help."""

import argparse
import re
from typing import Any, NoReturn

_FILES = """\
parts.csv has the columns mean and sd, of the LOG of each term, and optionally name and weight:
  name,mean,sd,weight
  fire,2.0,0.8,1
  flood,1.2,1.4,2
In place of mean and sd it may have median and gsd; mean and cv; low and high; or two percentiles,
such as p10 and p90. A weight may be negative. Further columns, blank in rows that do not use them:
  distribution       lognormal, normal, gamma, pert, triangular, uniform, pareto (Lomax) or fixed
  min, mode, max     a three-point estimate; PERT unless the distribution says otherwise
  amount             a fixed amount
  ead, lgd, pd       a loan that loses ead * lgd with probability pd
  deductible, limit  of each occurrence, only min(max(X - deductible, 0), limit) counts
  probability        the term may not occur
  rate, dispersion   it recurs: Poisson, or with a dispersion negative binomial
  group              a label; a correlation matrix may then have a row for each group
For other titles, use --column "Low (5%)=p5" or --ignore EventId.
CSV, TSV, xlsx and ods are read; name a sheet as book.xlsx#Sheet2."""

_FORMATS = ("table", "csv", "json")

#: For each command: what it gives, the name of its arguments, and example arguments.
QUESTIONS = {
    "sf": ("the right tail, P(S > X)", "X", "100 1e3"),
    "cdf": ("the left tail, P(S <= X)", "X", "1 0.1"),
    "pdf": ("the density of S at X", "X", "10 20"),
    "ppf": ("the quantile with P(S <= x) = Q; for small Q, a holder's VaR level", "Q", "0.1%"),
    "isf": ("the quantile with P(S > x) = Q; the VaR of a loss", "Q", "1% 0.1%"),
    "stop-loss": ("E max(S - K, 0), or E max(K - S, 0) with --tail left", "K", "100"),
    "expected-shortfall": ("the mean of S beyond its quantile at LEVEL", "LEVEL", "99.9%"),
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(allow_abbrev=False, formatter_class=formatter, **settings)
        # By itself argparse takes -5 for a number, but -1e3, -5% and -inf for options.
        self._negative_number_matcher = re.compile(r"-([^\w\s-]?\d|inf)", re.IGNORECASE)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"tailsum: error: {message}. See '{self.prog} --help'.\n")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version

        print(f"tailsum {version('tailsum')}")
        parser.exit()


def parser() -> argparse.ArgumentParser:
    """The parser of the whole command line."""
    top = _Parser(
        prog="tailsum",
        description="The distribution of a sum S of dependent risks, in both tails.",
        epilog="examples:\n"
        "  tailsum summary --components parts.csv\n"
        "  tailsum sf 1000 --components parts.csv --correlation 0.3\n"
        "  tailsum isf 0.1% --components parts.csv --correlation corr.xlsx\n"
        "  tailsum ppf 99.9% --components loans.csv --occurrence-correlation 0.2\n"
        f"  tailsum run study.yaml\n\n{_FILES}",
    )
    top.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (meaning, symbol, example) in QUESTIONS.items():
        start = f"  tailsum {name} {example} --components parts.csv"
        examples = f"{start} --correlation 0.3\n{start} --correlation corr.csv --format csv"
        command = commands.add_parser(
            name,
            help=meaning,
            description=f"Gives {meaning}.",
            epilog=f"examples:\n{examples}\n\n{_FILES}",
        )
        command.add_argument("x", nargs="+", metavar=symbol, help="one or more numbers")
        has_tail = name in ("stop-loss", "expected-shortfall")
        _add_question(command, has_tail, "the tail curve", "tail.png")

    start = "  tailsum contributions 99.9% --components parts.csv --correlation 0.3"
    shares = commands.add_parser(
        "contributions",
        help="each term's share of the expected shortfall or of the VaR",
        description="Gives the mean of each term when S is beyond its quantile at LEVEL, or with\n"
        "--measure var, at that quantile. They add up to the shortfall, or to the VaR.\n"
        "Terms are ranked by their risk: how far that is from their mean, or for holdings\n"
        "from their value today.",
        epilog=f"examples:\n{start}\n{start} --measure var --plot\n\n{_FILES}",
    )
    shares.add_argument("level", metavar="LEVEL", help="such as 99.9%%, for either tail")
    shares.add_argument(
        "--measure",
        type=lambda word: word.lower().replace("_", "-"),
        choices=("expected-shortfall", "var"),
        default="expected-shortfall",
    )
    shares.add_argument(
        "--centred", action="store_true", help="less each term's mean, as for a capital"
    )
    shares.add_argument("--by", metavar="COLUMN", help="a row for each label in this column")
    _add_question(shares, True, "a bar chart", "contributions.png")

    start = "  tailsum sample 1000 --components parts.csv --correlation 0.3"
    scenarios = commands.add_parser(
        "sample",
        help="draw scenarios: of all outcomes, or of those beyond a threshold",
        description="Writes a row for each scenario, with every term and their sum.",
        epilog=f"examples:\n{start}\n{start} --above 5000 > bad_years.csv\n\n{_FILES}",
    )
    scenarios.add_argument("size", metavar="N", help="the number of scenarios")
    side = scenarios.add_mutually_exclusive_group()
    side.add_argument("--above", metavar="X", help="given that S > X")
    side.add_argument("--below", metavar="X", help="given that S <= X")
    _add_model(scenarios)
    scenarios.add_argument("--seed", default="0", metavar="S", help="of the random numbers (0)")
    scenarios.add_argument("--format", choices=_FORMATS, default="csv")

    summary = commands.add_parser(
        "summary",
        help="show the model as it was read",
        description="Shows each term, the sum's mean and sd, the correlations and every note.",
        epilog=f"examples:\n  tailsum summary --components parts.csv --correlation 0.3\n\n{_FILES}",
    )
    _add_model(summary)
    summary.add_argument("--format", choices=_FORMATS, default="table")

    passed = "Other options go to Snakemake; the default is --cores all.\n\nexamples:\n"
    run = commands.add_parser(
        "run",
        help="run a study or a paper through the pipeline",
        description="Writes a study's table, figure and report page to study_outputs/<name>/. A "
        "file with tables or figures is a paper, and goes to paper_outputs/<name>/. A paper can "
        "name Python code, which is then run, so run only those that you trust. A study cannot. "
        "Shows warnings, a progress bar on a terminal, and then the result. Snakemake's log is "
        "shown after a failure, and with --dry-run or --verbose.",
        epilog=f"{passed}  tailsum run study.yaml\n"
        "  tailsum run study.yaml --cores 4 --config seed=7\n\n"
        "study.yaml:\n  model: {components: parts.csv, correlation: 0.3}\n"
        "  quantities: {sf: [100, 1e3], isf: 0.1%}",
    )
    run.add_argument("file", metavar="FILE.yaml")
    commands.add_parser(
        "reproduce",
        help="regenerate the five papers' tables and figures",
        description="Writes results/ and paper_outputs/ in the current folder.",
        epilog=f"{passed}  tailsum reproduce\n"
        "  tailsum reproduce redraw\n"
        "  tailsum reproduce verify\n"
        "  tailsum reproduce botev_etal --config scale=0.01 out=.",
    )
    return top


def _add_model(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("model").add_argument
    add("--components", required=True, metavar="FILE", help="the table of terms")
    add(
        "--column",
        action="append",
        default=[],
        metavar="TITLE=KEY",
        help='what a column holds, such as "Low (5%%)=p5"; repeatable',
    )
    add(
        "--ignore",
        action="append",
        default=[],
        metavar="TITLE",
        help="leave a column out; repeatable",
    )
    add("--correlation", metavar="RHO|FILE", help="one number for all pairs, or a matrix (0)")
    add(
        "--correlation-of",
        choices=("logs", "copula", "terms", "ranks"),
        help="what is correlated; copula means logs, and ranks is Spearman's (terms for plain "
        "lognormal moments, else copula)",
    )
    add("--covariance", metavar="FILE", help="a matrix in place of sd and --correlation")
    add(
        "--factors",
        metavar="FILE",
        help="loadings L, a row a term; the copula has correlations L L'",
    )
    add("--repair", action="store_true", help="mend an impossible correlation; show the change")
    add("--db", action="store_true", help="mean, sd and thresholds are levels in decibels")
    add("--moments", action="store_true", help="mean and sd are those of the terms themselves")
    add("--interval", metavar="P", help="the probability between the columns low and high (90%%)")
    add(
        "--horizon",
        metavar="T",
        help="value a portfolio (price, holding, volatility) at time T, such as 1/252",
    )
    add("--student-t", metavar="DF", help="fat tails: the logs are Student t, with the same sds")
    add("--copula-df", metavar="DF", help="a t copula: the same terms, more often extreme together")
    add(
        "--occurrence-correlation",
        metavar="RHO|FILE",
        help="of whether terms occur; for loans, the asset correlation (0)",
    )
    add("--occurrence-factors", metavar="FILE", help="loadings in place of that correlation")


def _add_question(command: argparse.ArgumentParser, has_tail: bool, plot: str, file: str) -> None:
    if has_tail:
        command.add_argument("--tail", choices=("right", "left"), default="right")
    _add_model(command)

    add = command.add_argument_group("effort").add_argument
    add("--method", default="auto", metavar="M", help="an estimator (auto)")
    add("--rtol", metavar="R", help="the relative error to reach (1e-3)")
    add("--n", metavar="N", help="replications; with --rtol, the most to use")
    add("--seed", default="0", metavar="S", help="the seed of the random numbers (0)")
    add("--workers", default="1", metavar="W", help="processes for long runs (1)")

    add = command.add_argument_group("output").add_argument
    add("--format", choices=_FORMATS, default="table")
    add("--plot", nargs="?", const=file, metavar="FILE", help=f"draw {plot} ({file})")
