"""Binds the findings, the contest, every table and figure and the bibliography into one PDF."""

import json
import re
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

from tailsum.errors import InputError
from tailsum.experiments import storage
from tailsum.publishing import pages
from tailsum.publishing.redraw import Redrawing, redraw

_LATEX = (
    "pdflatex",
    "-interaction=nonstopmode",
    "-halt-on-error",
    "-no-shell-escape",
    "compendium",
)
#: The first pass finds the citations, the second numbers them, and the third settles the pages.
_PASSES = (_LATEX, ("bibtex", "compendium"), _LATEX, _LATEX)


def bind(job: Redrawing, bibliography: Path, output: str | Path, redraw_first: bool) -> None:
    """The document only inputs the files in `paper_outputs/`, as a manuscript would.

    They are drawn first if the folder lacks the findings.
    """
    for program in ("pdflatex", "bibtex"):
        if shutil.which(program) is None:
            raise InputError(
                f"the compendium needs LaTeX, and {program} is not installed. On Debian it comes "
                "with texlive-latex-recommended"
            )
    paths, papers = job.target, job.papers
    if redraw_first or not paths.report["findings"].exists():
        redraw(job)
    shown = [artefact for artefact, _ in job.planned if artefact.kind != "reference"]
    drawn = [a for a in shown if paths.artefact(a.owner, a.name, a.kind)["tex"].exists()]
    source = pages.render(
        "compendium.tex.j2",
        papers={name: papers[name] for name in dict.fromkeys(a.owner for a in drawn)},
        artefacts=drawn,
        cited=re.findall(r"^@\w+\{([^,\s]+),", bibliography.read_text("utf-8"), re.M),
        provenance=json.loads(paths.provenance["shown"].read_text("utf-8")),
    )
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "outputs").symlink_to(paths.outputs.resolve())  # its path may not suit TeX
        shutil.copy(bibliography, folder / "references.bib")
        (folder / "compendium.tex").write_text(source, encoding="utf-8")
        for command in _PASSES:
            printed = _run(command, folder)
        print(printed)  # for the job's log
        with storage.atomic(output) as part:
            shutil.copy(folder / "compendium.pdf", part)


def _run(command: Sequence[str], folder: Path) -> str:
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    if done.returncode:
        start = max(done.stdout.find("\n!") - 200, 0) if "\n!" in done.stdout else -800
        raise InputError(f"{command[0]} failed:\n{done.stdout[start:][:1000]}")
    return done.stdout
