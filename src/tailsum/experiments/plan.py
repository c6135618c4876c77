"""Everything that the workflow needs to know, worked out and checked before any job starts."""

import traceback
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path, PurePath
from typing import Any

from tailsum.errors import InputError, located, suggest
from tailsum.experiments.artefact import Artefact
from tailsum.experiments.leaderboard import (
    MULTIFACTOR,
    LeaderboardPlan,
    ProblemSet,
    multifactor_problems,
)
from tailsum.experiments.papers.plan import PaperPlan, paper_name
from tailsum.experiments.shards.shard import Shard
from tailsum.experiments.shards.sharding import check_size, plan_shards
from tailsum.experiments.specs.contest import OwnContest
from tailsum.experiments.specs.settings import load_settings
from tailsum.experiments.studies import PREFIX, load_with_profile, study_name
from tailsum.readers.text import read_text

#: The workflow's own targets and rules. A paper in `config/papers/` is a target too.
RULES = frozenset(
    "all compendium notebooks redraw studies verify execute_notebook faulty_paper merge_shards "
    "merge_shards_afresh record_provenance render_extra render_figure render_leaderboard "
    "render_own_leaderboard render_study render_table simulate_shard simulate_shard_afresh "
    "write_estimates write_report compare_with_committed".split()
)
_LARGEST_STYLE = 2**20  # bytes


def read_style(path: Path) -> str:
    with located("style"):
        return read_text(path, _LARGEST_STYLE)


class _Batch:
    """Artefacts whose tasks are cut into shards together."""

    def __init__(self, artefacts: Iterable[Artefact], target_seconds: float) -> None:
        self.artefacts = {(artefact.owner, artefact.name): artefact for artefact in artefacts}
        self.shards = {s.name: s for s in plan_shards(self.artefacts.values(), target_seconds)}
        self.holding: dict[str, list[Shard]] = defaultdict(list)
        for shard in self.shards.values():
            for piece in shard.pieces:
                self.holding[piece.task.key].append(shard)


class Plan:
    """The artefacts and shards of a run, for the config under `root`.

    An *owner* is a paper, a study or an edition of the leaderboard. The papers form one batch,
    since they share experiments. The other owners are planned when a target first needs them.

    A paper with a fault is left out, so that it stops no other. `faults` has its message.
    """

    def __init__(self, root: Path, overrides: dict[str, Any]) -> None:
        self.root, self._config = root, root / "config"
        self.published, self.bibliography = self._config / "published.csv", root / "references.bib"
        self.settings = load_settings(root, overrides)
        if self.settings.style:
            read_style(self.settings.style)  # so that a missing file is found before any work
        self.leaderboard = LeaderboardPlan(self._config / "leaderboard.yaml")
        self.studies: dict[str, Path] = {}
        for path in self._files(self.settings.study, "studies/*.y*ml"):
            if (other := self.studies.setdefault(study_name(path), path)) != path:
                raise InputError(f"{other} and {path} would write to one folder; rename one")
        self.papers: dict[str, PaperPlan] = {}
        #: The contests of the papers that bring methods of their own.
        self.contests: dict[str, Artefact] = {}
        self.faults: dict[str, str] = {}
        for path in self._files(self.settings.paper, "papers/*.yaml"):
            replicated = path.resolve().parent == (self._config / "papers").resolve()
            name = paper_name(path, replicated)
            try:
                self._add_paper(name, path, replicated)
            except (InputError, OSError) as error:
                self.faults[name] = str(error)
            except Exception:  # a user's estimator can raise anything
                self.faults[name] = f"{path}: {traceback.format_exc()}"
        #: The papers' tables and figures, and their references.
        self.reported = [a for p in self.papers.values() for a in (*p.artefacts, p.reference)]
        papers = _Batch([*self.reported, *self.contests.values()], self.settings.target_seconds)
        self._batches = dict.fromkeys(self.papers, papers)

    def _files(self, single: Path | None, pattern: str) -> list[Path]:
        """A run on one file of the user's looks at no other."""
        if self.settings.study or self.settings.paper:
            return [single] if single else []
        return sorted(self._config.glob(pattern))

    def _add_paper(self, name: str, path: Path, replicated: bool) -> None:
        is_a_rule = name in RULES and not self.settings.paper
        if is_a_rule or name == MULTIFACTOR or name.startswith(("leaderboard", PREFIX)):
            raise InputError(f"{path}: the workflow needs the name '{name}'; rename the file")
        paper = PaperPlan(path, self.settings, replicated)
        tasks = {cell.task.key: cell.task for a in paper.artefacts for cell in a.cells}
        with located(str(path)):
            check_size(tasks.values(), self.settings.target_seconds)
            if paper.style:
                read_style(paper.style)
        asked = paper.spec.leaderboard or OwnContest(run=bool(paper.own_methods))
        if asked.run:
            with located(f"{path}: leaderboard"):
                sets = [ProblemSet.of_paper(paper), *map(self._problem_set, asked.also)]
                self.contests[name] = self.leaderboard.of_paper(paper, asked, sets, self.settings)
        self.papers[name] = paper

    def _problem_set(self, name: str) -> ProblemSet:
        if name == MULTIFACTOR:
            return multifactor_problems(self._config / "problems.yaml", self.settings)
        files = {path.stem: path for path in self._config.glob("papers/*.yaml")}
        if name not in files:
            raise InputError(f"there is no paper '{name}'; {suggest(name, [*files, MULTIFACTOR])}")
        return ProblemSet.of_paper(PaperPlan(files[name], self.settings))

    def _batch(self, owner: str) -> _Batch:
        if owner not in self._batches:
            if owner in self.leaderboard.spec.editions:
                sets = list(map(ProblemSet.of_paper, self.papers.values()))
                if (self._config / "problems.yaml").exists():
                    sets.append(self._problem_set(MULTIFACTOR))
                artefacts = [self.leaderboard.edition(owner, sets, self.settings)]
            elif owner.startswith(PREFIX) and owner.removeprefix(PREFIX) in self.studies:
                path = self.studies[owner.removeprefix(PREFIX)]
                artefacts = list(load_with_profile(path, self.settings))
            else:
                unknown = f"the config has no paper or study '{owner}'"
                raise InputError(self.faults.get(owner, unknown))
            self._batches[owner] = _Batch(artefacts, self.settings.target_seconds)
        return self._batches[owner]

    @property
    def targets(self) -> list[str]:
        """The papers that are targets by their names, with the faulty ones."""
        names = [] if self.settings.paper else [*self.papers, *self.faults]
        return [n for n in names if n not in RULES and n not in self.leaderboard.spec.editions]

    def paper(self, name: str) -> PaperPlan:
        """The paper, or its fault as an error."""
        if name in self.faults:
            raise InputError(self.faults[name])
        return self.papers[name]

    def styles(self, owner: str = "") -> list[str]:
        """The texts of the Matplotlib style files for an owner: the run's, then the paper's own."""
        own = self.papers[owner].style if owner in self.papers else None
        return [read_style(path) for path in (self.settings.style, own) if path]

    def artefact(self, owner: str, name: str) -> Artefact:
        if (owner, name) not in (artefacts := self._batch(owner).artefacts):
            raise InputError(f"the config has no {name} for {owner}")
        return artefacts[owner, name]

    def study(self, name: str) -> Artefact:
        return self.artefact(PREFIX + name, "study")

    def profile(self, name: str) -> Artefact:
        """What the study's report shows besides."""
        return self.artefact(PREFIX + name, "profile")

    def shard(self, name: str) -> Shard:
        """A shard's name begins with its owners, joined by "+"."""
        path = PurePath(name)
        if str(path) not in (shards := self._batch(path.parts[0].split("+")[0]).shards):
            raise InputError(
                f"the plan has no shard {name}. On a cluster, this means that the config, a "
                "study's files or tailsum's code have changed since the job was submitted"
            )
        return shards[str(path)]

    def shards_of(self, artefact: Artefact) -> list[Shard]:
        """The shards that an artefact needs, each task's in the order of its chunks."""
        holding = self._batch(artefact.owner).holding
        return list(dict.fromkeys(s for cell in artefact.cells for s in holding[cell.task.key]))

    def headings(self) -> dict[str, tuple[str, str]]:
        """Each paper's authors and subject."""
        return {name: (p.authors, p.spec.subject) for name, p in self.papers.items()}

    def resolved_config(self) -> dict[str, Any]:
        """The settings and papers with every default and anchor filled in."""
        return {
            "settings": self.settings.model_dump(exclude={"out", "study", "paper", "style"}),
            "leaderboard": self.leaderboard.spec.model_dump(),
            "papers": {name: p.spec.model_dump(mode="json") for name, p in self.papers.items()},
        }
