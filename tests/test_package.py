"""The package works outside the checkout, from a wheel and from a git URL.

Each install goes into a folder of its own, and takes the dependencies from this environment.
"""

import os
import subprocess
import sys

import pytest

from pipeline import ROOT, install, read_csv


@pytest.mark.skipif(
    not os.environ.get("TAILSUM_REQUIRE_TOOLS"),
    reason="it downloads the build backend; set TAILSUM_REQUIRE_TOOLS=1 to run it",
)
@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_an_installed_package_reproduces_and_runs(tmp_path, origin):
    site, work = install(origin, tmp_path), tmp_path / "work"
    assert (site / "tailsum/py.typed").exists()
    if origin == "wheel":  # a git URL leaves out what is not committed
        modules = [path.relative_to(ROOT / "src") for path in ROOT.glob("src/tailsum/**/*.py")]
        assert modules and [path for path in modules if not (site / path).exists()] == []
    work.mkdir()
    (work / "mine.yaml").write_text("model: {mean: 0, sd: 1}\nquantities: {sf: 1}")

    def run(*command):
        env = os.environ | {"PYTHONPATH": str(site)}
        done = subprocess.run(command, cwd=work, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr[-3000:]
        return done.stdout

    where = run(sys.executable, "-c", "from tailsum.cli.workflow import ROOT; print(ROOT)")
    assert where.startswith(str(site))
    run(site / "bin/tailsum", "run", "mine.yaml")
    assert float(read_csv(work / "study_outputs/mine/table.csv")[0]["value"]) == pytest.approx(0.5)
    assert (site / "tailsum/_workflow/results/merged/README.md").exists()
    if origin == "git":  # pip has built a wheel, so the rest would only repeat the other case
        return
    run(site / "bin/tailsum", "reproduce", "paper_outputs/asmussen_etal/table_01.csv")
    table = read_csv(work / "paper_outputs/asmussen_etal/table_01.csv")
    assert float(table[0]["estimate"]) == pytest.approx(7.96729e-4, rel=1e-3)
