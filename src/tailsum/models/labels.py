"""The names of the terms, and the arguments of a model lined up with them.

A pandas Series or a dict labels a vector, and a DataFrame or a dict of dicts labels a matrix. They
are recognised by their attributes, so pandas is never imported.
"""

import copy
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

import numpy as np

from tailsum._types import Floats
from tailsum.errors import InputError
from tailsum.models import checks
from tailsum.models.checks import Names, Sign

Labels = tuple[str, ...]


class LabelledMatrix(np.ndarray):
    """An array whose rows and columns have these `names`. What is computed from it has none."""

    names: Names = None

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()]


class Rows:
    """A table with a row for each term. Its columns are no terms, so only its rows are aligned."""

    def __init__(self, table: Floats, names: Names) -> None:
        self.table, self.names = checks.frozen(table), names

    def __len__(self) -> int:
        return len(self.table)

    def take(self, rows: Any) -> Self:
        """These rows, without their names."""
        part = copy.copy(self)
        Rows.__init__(part, self.table[rows], None)
        return part


class Arguments:
    """The arguments that have an entry for each term, all in one order.

    The order is that of `names`, else that of the first argument with labels.

    Attributes
    ----------
    names : tuple of str or None
    d : int
        The number of terms: as given, else the length of the first argument that has one.
    """

    def __init__(self, names: Iterable[Any] | None, d: int | None, /, **given: Any) -> None:
        self.names, self._values = _aligned(names, given)
        if d is None:
            lengths = (_length(key, value) for key, value in self._values.items())
            d = next((n for n in lengths if n is not None), len(self.names or "?"))
        self.d = checks.count("d", d, 1, checks.MAX_DIMENSION)
        if self.names is not None and len(self.names) != self.d:
            raise InputError(f"there are {len(self.names)} names for {self.d} terms")

    def __getitem__(self, key: str) -> Any:
        return self._values[key]

    def vector(self, key: str, sign: Sign = "any") -> Floats:
        return checks.vector(key, self[key], self.d, sign, self.names)

    def weights(self, key: str = "weights") -> Floats:
        return checks.weights(key, self[key], self.d, self.names)

    def place(self, key: str, *where: int | np.integer) -> str:
        return checks.place(key, where, self.names)


def _length(key: str, value: Any) -> int | None:
    if value is None or isinstance(value, str) or not hasattr(value, "__len__"):
        return None
    if getattr(value, "ndim", 1) == 0:
        return None
    if not 1 <= len(value) <= checks.MAX_DIMENSION:
        raise InputError(
            f"{key} has {len(value):,} entries; it must be non-empty, and the limit is "
            f"{checks.MAX_DIMENSION:,} terms"
        )
    return len(value)


def _texts(labels: Iterable[Any]) -> Labels:
    """Labels as text, so that the year 2021 is one label as a number and as a header."""
    return tuple(str(int(x) if isinstance(x, float) and x.is_integer() else x) for x in labels)


def unpack(key: str, value: Any) -> tuple[Any, list[Labels]]:
    """The bare values, and the labels along each of their axes, if they have labels."""
    if hasattr(value, "axes") and hasattr(value, "to_numpy"):
        return value.to_numpy(), [_texts(axis) for axis in value.axes]
    if isinstance(value, Rows):
        return value, [value.names] if value.names else []
    if isinstance(value, LabelledMatrix) and value.names:
        return np.asarray(value), [value.names] * 2
    if not isinstance(value, Mapping):
        return value, []
    rows = list(value.values())
    if not rows or not all(isinstance(row, Mapping) for row in rows):
        if any(np.ndim(row) for row in rows):
            raise InputError(f"{key} must give each name one number, or a number for each name")
        return np.array(rows, dtype=object), [_texts(value)]
    columns = _texts(rows[0])
    table = [
        np.array(list(row.values()), dtype=object)[
            _positions(f"{key}[{name!r}]", _texts(row), "its first row", columns)
        ]
        for name, row in value.items()
    ]
    return np.array(table), [_texts(value), columns]


def label_for_each_term(key: str, value: Any, names: Names, d: int) -> Labels:
    """A text for each of d terms, from a list in their order, or a dict or Series by name."""
    if isinstance(value, str | bytes | set) or not isinstance(value, Iterable):
        raise InputError(f"{key} must give a label for each term, not {value!r:.60}")
    is_mapping = isinstance(value, Mapping)
    cells = list(value.values() if isinstance(value, Mapping) else value)
    if any(isinstance(cell, list | set | dict | np.ndarray) for cell in cells):
        raise InputError(f"{key} must give each term one label, as in {{'fire': 'property'}}")
    index = _texts(value) if is_mapping else next(iter(unpack(key, value)[1]), None)
    if index is not None and (is_mapping or not _counts(index)):
        if names is None:
            raise InputError(f"{key} is labelled by name, but the terms have none; give a list")
        cells = [cells[i] for i in _positions(key, index, "the terms' names", names)]
    if len(cells) != d:
        raise InputError(f"{key} has {len(cells):,} labels for {d:,} terms")
    for i, cell in enumerate(cells):
        # NaN and the missing values of pandas are those that are not plainly equal to themselves.
        if cell is None or not isinstance(same := cell == cell, bool | np.bool_) or not same:
            raise InputError(f"{key} has no label for {checks.term(i, names)}")
    return _texts(cells)


def _aligned(names: Iterable[Any] | None, given: dict[str, Any]) -> tuple[Names, dict[str, Any]]:
    values, axes = {}, {}
    for key, value in given.items():
        values[key], labels = unpack(key, value)
        if labels:
            axes[key] = labels
    order = None if names is None else _given_names(names, axes)
    if not axes:
        return order, values

    # The index 0, 1, 2, … that pandas supplies is no label, unless those numbers are the names.
    every = [order or (), *(axis for labels in axes.values() for axis in labels)]
    shuffled = any(not _counts(axis) and {*axis} == {*_texts(range(len(axis)))} for axis in every)
    labelled = {
        key: [axis if shuffled or not _counts(axis) else real[0] for axis in labels]
        for key, labels in axes.items()
        if (real := [axis for axis in labels if shuffled or not _counts(axis)])
    }
    source = "names"
    if order is None and labelled:
        source = next(iter(labelled))
        order = labelled[source][0]
        _note_positions(values, axes, labelled, source)
    for key, labels in labelled.items():
        if isinstance(values[key], Rows):
            values[key] = values[key].take(_positions(key, labels[0], source, order or ()))
        elif values[key].shape == tuple(map(len, labels)):
            places = (_positions(key, axis, source, order or ()) for axis in labels)
            values[key] = values[key][np.ix_(*places)]
        else:
            raise InputError(f"{key} must be square, not of shape {values[key].shape}")
    return order, values


def _given_names(names: Any, axes: dict[str, list[Labels]]) -> Labels:
    """`names` as text. If it is a column of a frame, it renames that frame's index in `axes`."""
    if isinstance(names, str | bytes | set | Mapping) or not isinstance(names, Iterable):
        raise InputError(f"names must be a list with a name for each term, not {names!r:.60}")
    order = _texts(names)
    for index in unpack("names", names)[1]:
        renamed = dict(zip(index, order, strict=False))
        for labels in axes.values():
            for i, axis in enumerate(labels):
                if axis == index:
                    labels[i] = order
                elif {*axis} == {*index} and len(renamed) == len(order):
                    labels[i] = tuple(renamed[label] for label in axis)
    return order


def _counts(labels: Labels) -> bool:
    return all(label == str(i) for i, label in enumerate(labels))


def _listed(labels: Sequence[str]) -> str:
    more = f" and {len(labels) - 5} more" if labels[5:] else ""
    return ", ".join(f"{label!r:.40}" for label in labels[:5]) + more


def _positions(key: str, labels: Labels, source: str, order: Labels) -> list[int]:
    """Where each name of `order` stands among `labels`."""
    if labels == order:
        return list(range(len(order)))
    where, wanted = {label: i for i, label in enumerate(labels)}, set(order)
    faults = []
    if missing := [name for name in order if name not in where]:
        faults.append(f"lacks {_listed(missing)}")
    if spare := [label for label in labels if label not in wanted]:
        faults.append(f"has {_listed(spare)} in excess")
    if faults:
        raise InputError(f"the labels of {key} do not match {source}: it {' and '.join(faults)}")
    for whose, group in ((key, labels), (source, order)):
        if twice := [label for label, times in Counter(group).items() if times > 1]:
            raise InputError(f"{whose} repeats {_listed(twice)}, so labels cannot be matched")
    return [where[name] for name in order]


def _note_positions(
    values: dict[str, Any],
    axes: dict[str, list[Labels]],
    labelled: dict[str, list[Labels]],
    source: str,
) -> None:
    """Say which order the arguments without labels are taken in, where another could be meant."""
    order = labelled[source][0]
    evident = any(
        len(labels) == 1 and not isinstance(values[key], Rows) for key, labels in labelled.items()
    ) and all(axis == order for labels in labelled.values() for axis in labels)
    doubtful = [
        key
        for key, value in values.items()
        if key not in labelled and (key in axes or not evident) and _order_matters(key, value)
    ]
    if doubtful:
        checks.note(
            f"there are no labels on {' and '.join(doubtful)}, so the order is taken to be that of "
            f"{source}: {_listed(order)}. Give names= or labels to be sure"
        )


def _order_matters(key: str, value: Any) -> bool:
    if _length(key, value) is None:
        return False
    array = value.table if isinstance(value, Rows) else checks.numbers(key, value)
    if isinstance(value, Rows) or array.ndim != 2 or array.shape != array.T.shape:
        return bool((array != array[0]).any())
    diagonal = np.eye(len(array), dtype=bool)
    return any((part != part[:1]).any() for part in (array[diagonal], array[~diagonal]))
