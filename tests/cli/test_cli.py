import io
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tailsum as ts
from tailsum.cli.arguments import QUESTIONS
from tailsum.student import t_factor

from command import refusal, rows, tailsum, value, write
from pipeline import ROOT, checkout, edit, read_csv, snakemake
from viewers import compile_latex, inspect_in_browser

MODEL = ts.equicorrelated([0, 0.5], [1, 0.5], 0.2, weights=[1, 2])


@pytest.fixture
def parts(tmp_path):
    path = write(tmp_path / "parts.csv", "mean,sd,weight\n0,1,1\n0.5,0.5,2\n")
    return "--components", path, "--correlation", "0.2"


@pytest.mark.parametrize("command", QUESTIONS)
def test_each_question_gives_the_librarys_answer(parts, command):
    x = [0.9, 0.99] if QUESTIONS[command][1] in ("Q", "LEVEL") else [2, 30]
    expected = getattr(ts, command.replace("-", "_"))(MODEL, x, rng=0)
    found = rows(command, *x, *parts)
    assert [float(row["value"]) for row in found] == list(expected.value)
    assert [float(row["rel_error"]) for row in found] == list(expected.rel_error)
    as_json = json.loads(tailsum(command, *x, *parts, "--format", "json").out)
    assert [row["value"] for row in as_json] == list(expected.value)
    assert len(tailsum(command, *x, *parts).out.splitlines()) == 3
    assert f"tailsum {command} " in tailsum(command, "--help").out.split("examples:")[1]


def test_options_reach_the_library(parts):
    row = rows(
        "stop-loss", 3, *parts, "--tail", "left", "--method", "crude", "--n", "1e4", "--seed", 7
    )[0]
    assert (
        float(row["value"])
        == ts.stop_loss(MODEL, 3, tail="left", method="crude", n=1e4, rng=7).value
    )


def test_warnings_go_to_standard_error_and_no_hits_is_not_zero(parts):
    done = tailsum("sf", 1e9, *parts, "--method", "crude", "--format", "json")
    assert done.status == 0 and done.err.startswith("warning: at 1e+09: No hits")
    assert json.loads(done.out)[0]["value"] is None


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("sf", "ten"), "'ten'"),
        (("sf", 1, "--metod", "crude"), "unknown option --metod"),
        (("sf", 1, "--method", "cruud"), "did you mean 'crude'"),
        (("sf", 1, "--format", "xml"), "invalid choice"),
        (("sf", 1, "--correlation", "absent.csv"), "neither a number nor a file"),
        (("sf", 1, "--components", "absent.csv"), "absent.csv: No such file"),
        (("sf", 1, "--seed", "x"), "--seed"),
        (("sf", 1, "--db", "--moments"), "only one of"),
        (("sf", 1, "--plot", "curve.doc"), "must end in"),
        (("isf", 99.9), "q is 99.9"),
        (("isf", "1e-400"), "that a double can hold"),
        (("sf", *range(10_001)), "limit of 10,000"),
    ],
    ids=range(12),
)
def test_bad_input_exits_with_one_message(parts, words, message):
    assert message in refusal(words[0], *parts, *words[1:])


def test_bad_input_to_the_pipeline_commands(tmp_path):
    assert "absent.yaml" in refusal("run", tmp_path / "absent.yaml")
    assert "did you mean 'scale'" in refusal("reproduce", "--config", "scal=2")
    huge = write(
        tmp_path / "s.yaml", "model: {mean: 0, sd: 1}\nquantities: {sf: 5}\nmethods: crude\nn: 1e15"
    )
    assert "jobs, and the limit is" in refusal("run", huge)
    mine = write(tmp_path / "mine.yaml", "shard_seconds: 1e-9")
    assert "jobs, and the limit is" in refusal(
        "run", ROOT / "config/studies/asian_put.yaml", "--configfile", mine
    )


@pytest.mark.parametrize("words", [("sf", 100), ("ppf", "0.1%"), ("pdf", 5, "--db")])
def test_plot(parts, tmp_path, words):
    assert tailsum(*words, *parts, "--plot", tmp_path / "tail.png").status == 0
    assert (tmp_path / "tail.png").read_bytes().startswith(b"\x89PNG")


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "tailsum", "sf", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "tailsum.cli" in done.stderr and "numpy" not in done.stderr


def test_building_a_model_and_printing_an_answer_import_little():
    code = (
        "import sys, tailsum as ts, tailsum.cli.questions, tailsum.cli.summary\n"
        "ts.from_percentiles({'a': 1, 'b': 2}, 9, correlation=0.3, correlation_of='ranks')\n"
        "part = ts.Result(1.0, 0.0, 0.1, 99, 0.0, 'crude', _dof=15)\n"
        "tailsum.cli.output.print_results('sf', [1], [part], 'csv', False)\n"
        "print(sorted({'scipy', 'pandas', 'numba'} & sys.modules.keys()))\n"
        "ts.sf(ts.equicorrelated(0, 1), 2)\n"
        "print('pandas' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.splitlines()[-2:] == ["[]", "False"]


def test_a_frame_is_the_csv(parts):
    options = "--method", "crude", "--n", 999, "--format", "csv"
    printed = pd.read_csv(io.StringIO(tailsum("sf", 0, 5, 1e9, *parts, *options).out))
    result = ts.sf(MODEL, [0, 5, 1e9], method="crude", n=999, rng=0)
    printed["warnings"], printed["seconds"] = printed.warnings.fillna(""), result.seconds
    pd.testing.assert_frame_equal(result.to_frame(), printed)
    pd.testing.assert_frame_equal(result[0].to_frame(), printed[:1])
    p = result.value[1]
    assert list(result.error) == pytest.approx([0, (p * (1 - p) / 999) ** 0.5, np.inf], rel=1e-3)


def test_the_factor_of_an_interval():
    for dof in (*range(1, 67), 2.5, 1e5, np.inf):
        for confidence in (0.01, 0.5, 0.95, 0.999, 0.999999):
            truth = stats.t.isf((1 - confidence) / 2, dof)
            assert t_factor(float(dof), confidence) == pytest.approx(truth, rel=1e-9)


def test_the_summary_gives_the_laws_that_were_read(parts):
    found = json.loads(tailsum("summary", *parts, "--format", "json").out)
    laws = stats.lognorm(1), stats.lognorm(0.5, scale=2 * np.exp(0.5))
    for term, law in zip(found["terms"], laws, strict=True):
        truth = law.mean(), law.std(), law.median(), *law.interval(0.9)
        assert [term[key] for key in ("mean", "sd", "median", "low", "high")] == pytest.approx(
            truth
        )
    means, sds = np.transpose([(law.mean(), law.std()) for law in laws])
    cross = means.prod() * np.expm1(0.2 * 1 * 0.5)
    assert (found["mean"], found["sd"] ** 2) == pytest.approx((means.sum(), sds @ sds + 2 * cross))
    assert found["correlations"]["terms"] == pytest.approx([cross / sds.prod()] * 2)
    assert found["notes"] == [] and float(rows("summary", *parts)[-1]["sd"]) == found["sd"]
    assert "unknown argument 5" in refusal("summary", 5, *parts)


def test_the_summary_shows_a_misreading_and_keeps_names_as_text(tmp_path):
    parts = write(tmp_path / "p.csv", "name,mean,sd\n=Motor(),400,36\nA\x1b[2Jb,250,25\n")
    done = tailsum("summary", "--components", parts)
    assert "over 1e308" in done.out and "use --moments" in done.out and "\x1b" not in done.out
    right = tailsum("summary", "--components", parts, "--moments")
    assert right.out.splitlines()[1].split()[:3] == ["=Motor()", "400", "36"]
    assert "warning" not in right.out + right.err
    assert rows("summary", "--components", parts, "--moments")[0]["name"] == "'=Motor()"


def test_intervals_ranks_and_a_horizon_of_one_day(tmp_path):
    parts = "--components", write(tmp_path / "p.csv", "low,high\n1,9\n2,5\n"), "--correlation", 0.5
    model = ts.from_percentiles([1, 2], [9, 5], (0.1, 0.9), 0.5, correlation_of="ranks")
    found = value("sf", 20, *parts, "--interval", "80%", "--correlation-of", "ranks")
    assert found == pytest.approx(ts.sf(model, 20, rng=0).value)
    book = write(tmp_path / "b.csv", "price,holding,volatility\n1,1,0.3\n")
    median = value("ppf", 0.5, "--components", book, "--horizon", "1/252")
    assert median == pytest.approx(np.exp(-0.045 / 252), rel=1e-9)


def test_the_shipped_studies(tmp_path):
    loans = checkout(tmp_path, []) / "config/studies/loan_book.yaml"
    edit(loans, "rtol: 0.5%", "rtol: 2%")  # as shipped, it takes longer than all the others
    snakemake(tmp_path, "studies", "--cores", 2)
    outputs = tmp_path / "study_outputs"
    assert {path.name for path in outputs.iterdir()} == {
        path.stem for path in (ROOT / "config/studies").glob("*.yaml")
    }
    put = read_csv(outputs / "asian_put/table.csv")
    for exact, sampled in zip(put[::2], put[1::2], strict=True):
        error = float(sampled["rel_error"]) + float(exact["rel_error"])
        assert error < 1e-4
        assert float(sampled["value"]) == pytest.approx(float(exact["value"]), rel=6 * error)
    assert not any(
        row["warnings"] for path in outputs.glob("*/table.csv") for row in read_csv(path)
    )
    compile_latex(sorted(outputs.glob("*/table.tex")), tmp_path)
    page = inspect_in_browser(outputs / "hedged_book/report.html", tmp_path, width=360)
    assert "have no average" in page["text"] and not page["overflows"]
    assert "What drives the tail" in page["headings"] and not page["dangling"]


def test_a_users_text_stays_text(tmp_path):
    title = r"=1+1 <img src=x> \undefined{ 50% $a_ & `b`"
    folder = tmp_path / "my {files} $(x) #1"
    folder.mkdir()
    study = write(
        folder / "a b;$(touch c).yaml",
        f"title: '{title}'\nmodel: {{mean: 400, sd: 36, names: ['1e5 {title}']}}\n"
        "quantities: {sf: [0, 5], stop_loss: 5}",
    )
    command = [
        sys.executable,
        "-m",
        "tailsum",
        "run",
        study,
        "--config",
        "out=here",
        "--cores",
        "1",
    ]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-2000:]
    assert done.stderr.count("use --moments") == 1
    (outputs,) = (tmp_path / "here/study_outputs").iterdir()
    assert outputs.name == "a_b_touch_c"
    assert done.stderr.count("\n") == 1  # that warning, with neither a bar nor Snakemake's log
    assert (
        done.stdout.startswith(title)
        and "here/study_outputs/a_b_touch_c/report.html" in done.stdout
    )
    assert [row["value"] for row in read_csv(outputs / "table.csv")][::2] == ["1.0", "inf"]
    page = inspect_in_browser(outputs / "report.html", tmp_path)
    assert page["text"].startswith(title) and f"\n1e5 {title}\t" in page["text"]
    assert "use --moments" in page["text"] and "overflows" in page["text"]
    assert (page["images"], page["broken"], page["external"]) == (3, 0, 0)
    compile_latex([outputs / "table.tex"], tmp_path)


def test_the_notebooks_execute(tmp_path):
    snakemake(ROOT, "notebooks", "--cores", 2, "--directory", tmp_path)
    pages = list((tmp_path / "results/notebooks").glob("*.html"))
    assert len(pages) == 4 and all("image/png" in page.read_text("utf-8") for page in pages)
