"""Everything that the workflow needs to know, worked out and checked before any job starts."""

from collections import defaultdict
from pathlib import Path
from typing import Any

from tailsum.experiments.artefact import Artefact
from tailsum.experiments.papers import PaperPlan
from tailsum.experiments.settings import load_settings
from tailsum.experiments.shard import Shard
from tailsum.experiments.sharding import plan_shards


class Plan:
    """The artefacts and shards of a run, for the config under `root`."""

    def __init__(self, root: Path, overrides: dict[str, Any]) -> None:
        self.root = root
        self.settings = load_settings(root, overrides)
        paths = sorted((root / "config" / "papers").glob("*.yaml"))
        self.papers = {path.stem: PaperPlan(path, self.settings) for path in paths}
        self.artefacts = {
            (artefact.owner, artefact.name): artefact
            for paper in self.papers.values()
            for artefact in (*paper.artefacts, paper.reference)
        }
        shards = plan_shards(self.artefacts.values(), self.settings.target_seconds)
        self.shards = {shard.name: shard for shard in shards}
        self._holding: dict[str, list[Shard]] = defaultdict(list)
        for shard in shards:
            for piece in shard.pieces:
                self._holding[piece.task.key].append(shard)

    def resolved_config(self) -> dict[str, Any]:
        """The settings and papers with every default and anchor filled in."""
        return {
            "settings": self.settings.model_dump(exclude={"out"}),
            "papers": {name: p.spec.model_dump(mode="json") for name, p in self.papers.items()},
        }

    def shards_of(self, artefact: Artefact) -> list[Shard]:
        """The shards that an artefact needs, each task's in the order of its chunks."""
        needed = (shard for cell in artefact.cells for shard in self._holding[cell.task.key])
        return list(dict.fromkeys(needed))
