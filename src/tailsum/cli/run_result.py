"""What `tailsum run` prints on standard output after a success, even if no job had to run."""

from pathlib import Path

from tailsum.experiments.papers.plan import paper_name
from tailsum.experiments.paths import ROOT, Paths
from tailsum.experiments.studies import study_name


def study_result(file: Path, paths: Paths) -> str:
    """The report as text, and where the rest is. An option such as --until may have made none."""
    outputs = paths.study(study_name(file))
    if not outputs["text"].exists():
        return ""
    report = outputs["text"].read_text("utf-8")
    return (
        f"{report}\nThe full report is {outputs['html']}, and {outputs['workbook'].name} beside it."
    )


def paper_result(file: Path, paths: Paths) -> str:
    """The folder of the paper's outputs. A target such as `verify` does not make it."""
    replicated = file.resolve().parent == (ROOT / "config" / "papers").resolve()
    folder = paths.outputs / paper_name(file, replicated)
    return f"The tables and figures are in {folder}" if folder.is_dir() else ""
