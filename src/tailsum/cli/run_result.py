"""What `tailsum run` prints on standard output after a success, even if no job had to run."""

from pathlib import Path

from tailsum.experiments.papers.plan import paper_name
from tailsum.experiments.paths import ROOT, Paths
from tailsum.experiments.studies import study_name


def study_result(file: Path, paths: Paths) -> str:
    """The paths of the study's outputs. An option such as --until may have left some unmade."""
    outputs = [path for path in paths.study(study_name(file)).values() if path.exists()]
    return "\n".join(["The results are in", *(f"  {path}" for path in outputs)]) if outputs else ""


def paper_result(file: Path, paths: Paths) -> str:
    """The folder of the paper's outputs. A target such as `verify` does not make it."""
    replicated = file.resolve().parent == (ROOT / "config" / "papers").resolve()
    folder = paths.outputs / paper_name(file, replicated)
    return f"The tables and figures are in {folder}" if folder.is_dir() else ""
