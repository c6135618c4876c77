"""The manual's examples run, and its links lead somewhere."""

import ast
import doctest
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tailsum.estimators import registry

from pipeline import BLOCK, ROOT, checkout, edit, save_files

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def run(command, folder, **env):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    env = os.environ | {"PATH": path} | env
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr[-3000:]
    return done.stdout


@pytest.mark.parametrize(
    "page", [p for p in PAGES if ">>>" in p.read_text("utf-8")], ids=lambda p: p.name
)
@pytest.mark.filterwarnings("error::tailsum.errors.InputWarning")
def test_python_sessions(page, monkeypatch):
    monkeypatch.chdir(ROOT)
    flags = doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS
    failed, tried = doctest.testfile(str(page), False, optionflags=flags, encoding="utf-8")
    assert tried and not failed


@pytest.mark.parametrize(
    "page", [p for p in PAGES if "```sh run" in p.read_text("utf-8")], ids=lambda p: p.name
)
def test_commands(page, tmp_path):
    save_files(page, tmp_path)
    blocks = [text for _, label, text in BLOCK.findall(page.read_text("utf-8")) if label == "run"]
    printed = run(["bash", "-e", "-c", "\n".join(blocks)], tmp_path)
    assert re.search(r"rel\. error|95% margin", printed)


def test_the_example_estimator_joins_the_tests_and_the_leaderboard(tmp_path):
    shutil.copytree(ROOT / "src", checkout(tmp_path, ["asmussen_etal"]) / "src")
    save_files(ROOT / "docs/adding-an-estimator.md", tmp_path)
    edit(tmp_path / "config/leaderboard.yaml", "  - crude\n", "  - crude\n  - common_scale\n")
    source = {"PYTHONPATH": str(tmp_path / "src")}
    tests = [
        "pytest",
        "-p",
        "no:cacheprovider",
        ROOT / "tests/estimators/test_estimators.py",
        "-k",
        "common_scale",
    ]
    assert "6 passed" in run(tests, tmp_path, **source)
    assert "leaderboard/common_scale" in run(["snakemake", "-n", "leaderboard"], tmp_path, **source)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target in re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", BLOCK.sub("", page.read_text("utf-8"))):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_to_sections(page):
    for target, anchor in re.findall(r"\]\(([^)#:]*)#([^)]*)\)", page.read_text("utf-8")):
        text = BLOCK.sub("", (page.parent / target if target else page).read_text("utf-8"))
        headings = re.findall(r"^#+ (.*)", text, re.MULTILINE)
        anchors = [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
        assert anchor in anchors, (target, anchor)


def test_every_method_is_documented():
    text = (ROOT / "docs/methods.md").read_text("utf-8")
    assert [name for name in registry.names() if f"`{name}`" not in text] == []


def test_imports_run_down_the_table_of_the_architecture():
    table = (ROOT / "docs/architecture.md").read_text("utf-8").split("\n\n")[3].splitlines()[2:]
    level = {
        name: i for i, row in enumerate(table) for name in re.findall(r"`(\w+)", row.split("|")[1])
    }
    package = ROOT / "src/tailsum"
    for path in package.rglob("*.py"):
        own = level.get(path.relative_to(package).parts[0].removesuffix(".py"), -1)
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("tailsum."):
                assert level.get(node.module.split(".")[1], len(table)) >= own, (path, node.module)
