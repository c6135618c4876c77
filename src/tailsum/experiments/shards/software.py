"""The libraries whose versions can change a simulated number."""

import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

from tailsum.errors import InputError, InputWarning
from tailsum.experiments import storage


@cache
def versions() -> dict[str, str]:
    """Each shard notes these. They are not in its name, since a cluster's nodes may differ."""
    return {name: version(name) for name in ("numpy", "scipy", "numba")}


def warn_of_other_versions(shards: Iterable[Path]) -> None:
    """Remark on existing shards that other versions simulated."""
    for path in shards:
        with suppress(InputError):  # a missing shard is simulated, and a damaged one reported later
            _compare(_stored_versions(path))


@cache
def _stored_versions(path: Path) -> tuple[tuple[str, str], ...]:
    stored: Mapping[str, str] = storage.notes(path, "shard").get("versions", {})
    return tuple(stored.items())


@cache  # so that each warning is given once
def _compare(stored: tuple[tuple[str, str], ...]) -> None:
    now = versions()
    if changes := [f"{name} {old} (now {now[name]})" for name, old in stored if old != now[name]]:
        warnings.warn(
            f"Some shards were simulated with {', '.join(changes)}. If this run does not "
            "simulate them again, --forceall will.",
            InputWarning,
            stacklevel=1,
        )
