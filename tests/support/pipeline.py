"""Helpers for tests that run the real workflow."""

import csv
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
TIMED = ("seconds", "wnrv", "efficiency")
#: A fenced block of a manual's page: its language, its label and its text.
BLOCK = re.compile(r"^```(\w+) ?(.*)\n((?s:.*?))^```", re.M)


def save_files(page, folder):
    """A block with title="name" is the content of that file."""
    for _, label, text in BLOCK.findall(page.read_text("utf-8")):
        if name := re.fullmatch(r'title="(.*)"', label):
            (folder / name[1]).write_text(text, "utf-8")


def install(origin, folder):
    """The package alone, from a "wheel" or a "git" URL, in a folder that is returned."""
    pip, source = [sys.executable, "-m", "pip", "--quiet"], f"git+{ROOT.as_uri()}"
    if origin == "wheel":
        subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", folder, ROOT], check=True)
        (source,) = folder.glob("*.whl")
    subprocess.run([*pip, "install", "--no-deps", "--target", folder / "site", source], check=True)
    return folder / "site"


def checkout(folder, papers=None):
    """A private copy of the workflow and config, or with only these papers and no extras."""
    folder.mkdir(exist_ok=True)
    for name in ("Snakefile", "references.bib"):
        shutil.copy(ROOT / name, folder)
    for name in ("workflow", "config"):
        shutil.copytree(ROOT / name, folder / name)
    for path in (folder / "config" / "papers").glob("*.yaml"):
        if papers is not None and path.stem not in papers:
            path.unlink()
        elif papers is not None:
            path.write_text(path.read_text("utf-8").split("\nextras:")[0], "utf-8")
    return folder


def snakemake_command(*arguments):
    return [sys.executable, "-m", "snakemake", "--nocolor", *map(str, arguments)]


def snakemake(folder, *arguments, succeeds=True, env=None):
    """Run Snakemake in `folder` and return all that it printed."""
    done = subprocess.run(
        snakemake_command(*arguments),
        cwd=folder,
        env=os.environ | (env or {}),
        text=True,
        capture_output=True,
        timeout=900,
    )
    output = done.stdout + done.stderr
    assert (done.returncode == 0) == succeeds, output[-4000:]
    return output


def read_csv(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def untimed_numbers(folder):
    """Every table under `folder`, without the columns that depend on timings."""
    tables = {
        path.relative_to(folder): [
            {key: value for key, value in row.items() if not key.startswith(TIMED)}
            for row in read_csv(path)
        ]
        for path in folder.rglob("table_*.csv")
    }
    assert tables
    return tables


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), encoding="utf-8")


def tool(name):
    """The path of a program. Without it the test is skipped, except in CI."""
    path = shutil.which(name)
    if path is None:
        lacking = pytest.fail if os.environ.get("TAILSUM_REQUIRE_TOOLS") else pytest.skip
        lacking(f"{name} is not installed")
    return path
