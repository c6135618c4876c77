"""Where a run keeps its files. The names may be Snakemake wildcards."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

_PACKAGE = Path(__file__).parent.parent
#: The wheel carries the workflow inside the package. An editable install finds it in the checkout.
ROOT = _PACKAGE / "_workflow" if (_PACKAGE / "_workflow").is_dir() else _PACKAGE.parent.parent

_PLOT = "pdf", "png", "csv"

Files = dict[str, Path]


def safe_name(text: str) -> str:
    """`text`, reduced to what is safe in a path and a shell. It may come out empty."""
    return re.sub(r"[^\w-]+", "_", text).strip("_-")[:80]


def _forms(stem: Path, *suffixes: str) -> Files:
    return {suffix: stem.with_name(f"{stem.name}.{suffix}") for suffix in suffixes}


def _table(stem: Path) -> Files:
    return _forms(stem, "csv", "md", "tex") | {
        "tabular": stem.with_name(f"{stem.name}.tabular.tex")
    }


@dataclass(frozen=True)
class Paths:
    """The files under one folder. Those of one rendering come by the keys that it writes to."""

    folder: Path

    @property
    def results(self) -> Path:
        return self.folder / "results"

    @property
    def outputs(self) -> Path:
        return self.folder / "paper_outputs"

    @property
    def studies(self) -> Path:
        return self.folder / "study_outputs"

    @property
    def afresh(self) -> "Paths":
        """Where `verify` simulates."""
        return Paths(self.results / "verify")

    def shard(self, name: str) -> Path:
        return self.results / "shards" / f"{name}.json"

    def merged(self, owner: str, name: str) -> Path:
        return self.results / "merged" / owner / f"{name}.json"

    def stamp(self, owner: str, name: str) -> Path:
        """Shows that a merged file was made in this folder, and did not come with the clone."""
        return self.results / "stamps" / owner / name

    def log(self, *parts: str) -> Path:
        return self.results.joinpath("logs", *parts[:-1], f"{parts[-1]}.log")

    def artefact(self, owner: str, name: str, kind: str) -> Files:
        stem = self.outputs / owner / name
        return _table(stem) if kind == "table" else _forms(stem, *_PLOT, "md", "tex")

    def leaderboard(self, edition: str, paper: str = "") -> Files:
        """An edition's pages, or with `paper` those of that paper's own contest."""
        folder = self.outputs / paper
        gains = _forms(folder / f"{edition}-gains", *_PLOT)
        files = _forms(folder / edition, *_PLOT, "md", "tex")
        files |= {f"gains_{suffix}": path for suffix, path in gains.items()}
        return files | {"truths": folder / f"{edition}-truths.csv"}

    def estimates(self, paper: str, kinds: Collection[str]) -> Files:
        """What a paper on its own has in place of the report, given its kinds of artefact."""
        names = [
            name for kind, name in (("table", "estimates"), ("extra", "claims")) if kind in kinds
        ]
        return {name: self.outputs / paper / f"{name}.csv" for name in names}

    @property
    def compendium(self) -> Path:
        return self.outputs / "compendium.pdf"

    def study(self, name: str) -> Files:
        folder = self.studies / name
        files = _table(folder / "table") | _forms(folder / "figure", "pdf", "png")
        suffixes = {"html": "html", "profile": "csv", "workbook": "xlsx", "text": "txt"}
        return files | {key: folder / f"report.{suffix}" for key, suffix in suffixes.items()}

    @property
    def report(self) -> Files:
        names = {"html": "report.html", "readme": "README.md", "estimates": "estimates.csv"}
        names |= {"claims": "claims.csv", "findings": "findings.tex"}
        pages = {key: self.outputs / name for key, name in names.items()}
        return pages | _forms(self.outputs / "overview", *_PLOT)

    @property
    def provenance(self) -> Files:
        """The record is kept with the results that it describes, and shown with the artefacts."""
        name = "provenance.json"
        return {"kept": self.results / "merged" / name, "shown": self.outputs / name}
