import os
import sys
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Copies and installs of the source share the checkout's compiled kernels.
os.environ.setdefault(
    "NUMBA_CACHE_DIR", str(Path(__file__).parents[1] / "src/tailsum/kernels/__pycache__")
)

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

LONGEST = (
    "test_papers",
    "test_own_paper",
    "test_cluster",
    "test_failures",
    "test_package",
    "test_study_runs",
)


def pytest_collection_modifyitems(items):
    """The longest files go first, so that the workers finish together."""
    items.sort(key=lambda item: item.path.stem not in LONGEST)


@pytest.fixture(autouse=True)
def _forget_the_contests_own_method():
    """Each copy of the project has a `config/one_direction.py`, and a process holds only one."""
    yield
    if sys.modules.pop("one_direction", None):
        sys.path[:] = [path for path in sys.path if not Path(path, "one_direction.py").is_file()]
