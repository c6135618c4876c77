"""Tells the libraries that a fingerprint does not read from the code that it does.

Python's own modules and tailsum's dependencies are left out, since a cluster's nodes may have
other versions of them; `software.py` watches those that can change a number. Any other large
library counts by its version. All the rest may be a user's own code, and counts by its text.
"""

import sys
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from pathlib import Path

#: What tailsum's own code imports, by the names in its import statements.
DEPENDENCIES = frozenset(
    "defusedxml jinja2 joblib jupytext llvmlite markupsafe matplotlib nbclient nbconvert numba "
    "numpy openpyxl pandas pydantic rich scipy snakemake snakemake_interface_logger_plugins "
    "threadpoolctl yaml".split()
)
#: A library with more Python files than this would take seconds to read, at the start of every job.
MOST_FILES = 100


def is_left_out(module: str) -> bool:
    """Whether the module belongs to Python, or to one of tailsum's dependencies."""
    top = module.partition(".")[0]
    return top in sys.stdlib_module_names or top in DEPENDENCIES


def release_of(module: str, file: Path) -> str | None:
    """Such as "sympy 1.14.0" if the module's file belongs to a large library, and else None."""
    top = module.partition(".")[0]
    return None if top == "tailsum" else _large_libraries(top).get(file)


@cache
def _large_libraries(top: str) -> dict[Path, str]:
    """The release of each file of the large libraries that provide this top-level package.

    Going by files keeps a working copy on the path apart from an installed release of it.
    """
    releases: dict[Path, str] = {}
    for name in _providers().get(top, ()):
        library = metadata.distribution(name)
        files = library.files or []
        if _is_released(library) and sum(file.suffix == ".py" for file in files) > MOST_FILES:
            paths = (Path(str(file.locate())) for file in files)
            releases |= dict.fromkeys(paths, f"{library.name.lower()} {library.version}")
    return releases


@cache
def _providers() -> Mapping[str, list[str]]:
    return metadata.packages_distributions()


def _is_released(library: metadata.Distribution) -> bool:
    """What is installed from a folder, a file or git can change under one version number.

    Such an install leaves `direct_url.json`. So does conda, from the day that it built the package.
    """
    by_conda = (library.read_text("INSTALLER") or "").strip() == "conda"
    return by_conda or library.read_text("direct_url.json") is None
