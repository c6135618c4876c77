"""Everything that the workflow needs to know, worked out and checked before any job starts."""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path, PurePath
from typing import Any

from tailsum.errors import InputError
from tailsum.experiments.artefact import Artefact
from tailsum.experiments.leaderboard import LeaderboardPlan
from tailsum.experiments.papers import PaperPlan
from tailsum.experiments.shards.shard import Shard
from tailsum.experiments.shards.sharding import plan_shards
from tailsum.experiments.specs.settings import load_settings
from tailsum.experiments.studies import PREFIX, load_with_profile, study_name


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
    """

    def __init__(self, root: Path, overrides: dict[str, Any]) -> None:
        self.root, config = root, root / "config"
        self.published = config / "published.csv"
        self.settings = load_settings(root, overrides)
        single = self.settings.study
        paths = [] if single else sorted((config / "papers").glob("*.yaml"))
        self.papers = {path.stem: PaperPlan(path, self.settings) for path in paths}
        self.studies: dict[str, Path] = {}
        for path in [single] if single else sorted((config / "studies").glob("*.y*ml")):
            if (other := self.studies.setdefault(study_name(path), path)) != path:
                raise InputError(f"{other} and {path} would write to one folder; rename one")
        self.leaderboard = LeaderboardPlan(config / "leaderboard.yaml")
        #: The papers' tables and figures, and their references.
        self.reported = [a for p in self.papers.values() for a in (*p.artefacts, p.reference)]
        papers = _Batch(self.reported, self.settings.target_seconds)
        self._batches = dict.fromkeys(self.papers, papers)

    def _batch(self, owner: str) -> _Batch:
        if owner not in self._batches:
            if owner in self.leaderboard.spec.editions:
                artefacts = [self.leaderboard.edition(owner, self.reported, self.settings)]
            elif owner.startswith(PREFIX) and owner.removeprefix(PREFIX) in self.studies:
                path = self.studies[owner.removeprefix(PREFIX)]
                artefacts = list(load_with_profile(path, self.settings))
            else:
                raise InputError(f"the config has no paper or study '{owner}'")
            self._batches[owner] = _Batch(artefacts, self.settings.target_seconds)
        return self._batches[owner]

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
        return {name: (p.spec.authors, p.spec.subject) for name, p in self.papers.items()}

    def resolved_config(self) -> dict[str, Any]:
        """The settings and papers with every default and anchor filled in."""
        return {
            "settings": self.settings.model_dump(exclude={"out", "study"}),
            "leaderboard": self.leaderboard.spec.model_dump(),
            "papers": {name: p.spec.model_dump(mode="json") for name, p in self.papers.items()},
        }
