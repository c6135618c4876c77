import pytest

import tailsum as ts

from command import noted, write


@pytest.fixture
def read(tmp_path):
    """The model and the notes for the text of a table and, if given, of a matrix."""

    def read(*texts, **options):
        paths = [write(tmp_path / f"{i}.csv", text) for i, text in enumerate(texts)]
        return noted(ts.read_model, *paths, **options)

    return read
