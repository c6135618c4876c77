"""What all models share: they are immutable, and identified by their content."""

import copy
import hashlib
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tailsum._types import Floats

#: CPUs and libraries differ in the last bits of a computed number. Without these, 7 digits remain.
_NOISY_BITS = 29
#: The rounding error of the constant terms' total, as a share of their sizes.
_CONSTANTS_ROUNDING = 1e-14


def bits(values: ArrayLike, rounded: bool) -> NDArray[np.uint64]:
    """The doubles as words: all their bits, or those that rounding errors leave alone."""
    words = np.asarray(np.add(values, 0.0), dtype="<f8").view("<u8")  # turns -0.0 into 0.0
    return (words + (1 << _NOISY_BITS - 1)) >> _NOISY_BITS if rounded else words


class Model(ABC):
    """The law of a sum of `d` terms.

    Attributes
    ----------
    d : int
        The number of terms, as given.
    names : tuple of str or None
        The terms' names. They are no part of the content, so they change no estimate.
    kind : str
        "lognormal", "elliptical", "calls", "kou", "copula" or "compound". Methods declare what
        they serve.
    weights, constants, active : (d,) array
        The weights; the part of each term that is constant; and which terms have a random part.
        That part is what "a random term" means everywhere else.
    offset : float
        The total of the constants.
    signs, sd : array
        For each random term: +1 if it rises with its latent variable Yᵢ and −1 if it falls, and
        the sd of Yᵢ. For an exponential term, that is its sign and the sd of its log.
    log_atom : float
        The log probability that the sum is just the offset, although some terms are random. It is
        −∞ also if that has no closed form; `has_atoms` is then set.
    has_atoms : bool
        Whether S may have atoms other than that of `log_atom`, as layers and fixed amounts make.
    discrete : bool
        Whether it has nothing but atoms.
    """

    d: int
    kind: str
    names: tuple[str, ...] | None = None
    offset: float = 0.0
    log_atom: float = -np.inf
    has_atoms: bool = False
    discrete: bool = False
    weights: Floats
    constants: Floats
    active: np.ndarray
    signs: Floats
    sd: Floats

    @abstractmethod
    def _content(self) -> tuple[Any, ...]:
        """Arrays, numbers and strings that determine the law."""

    @abstractmethod
    def term_means(self, shift: float = 0.0, stretch: float = 1.0) -> Floats:
        """Of the random terms, with their signs. They may be infinite or too large for a double.

        `shift` is added to each Yᵢ, and `stretch` multiplies its `sd`. Sensitivities need both.
        """

    @abstractmethod
    def holding(self, weights: Floats) -> "Model":
        """The same terms with other weights."""

    def _part(self, members: np.ndarray) -> "Model":
        """The sum of only those terms for which `members`, of shape (d,), is true."""
        return self.holding(self.weights * members)

    @abstractmethod
    def finite_means(self) -> np.ndarray:
        """For each random term, whether its mean is finite."""

    def unbounded_means(self, side: int) -> np.ndarray:
        """For each random term, whether its right (+1) or left (−1) tail has an infinite mean."""
        return (self.signs == side) & ~self.finite_means()

    def expectation(self) -> float:
        """E S, which may be infinite; NaN where it is undefined."""
        with np.errstate(over="ignore", invalid="ignore"):
            return self.offset + float(self.term_means().sum())

    @property
    def has_mean(self) -> bool:
        """Whether E S is finite. It may still be too large for a double."""
        return bool(self.finite_means().all())

    @property
    def labels(self) -> tuple[str, ...]:
        """The names, or else numbers."""
        return self.names or tuple(f"term {i + 1}" for i in range(self.d))

    @cached_property
    def ranges(self) -> Floats:
        """The least and the greatest value that each random term can approach, shape (2, terms)."""
        return np.array([np.where(self.signs > 0, 0, -np.inf), np.where(self.signs > 0, np.inf, 0)])

    @property
    def offset_rounding(self) -> float:
        """How far the rounding of the constants may have moved the atoms from their thresholds."""
        return _CONSTANTS_ROUNDING * float(np.abs(self.constants).sum())

    def less_offset(self, x: Floats) -> Floats:
        """Thresholds for the random terms. One that is at an atom but for rounding is not below."""
        return x - self.offset + (self.offset_rounding if self.has_atoms else 0)

    @property
    def has_any_atom(self) -> bool:
        """Whether S may have an atom of either kind: that of `log_atom`, or another."""
        return self.has_atoms or self.log_atom > -np.inf

    @property
    def atoms_at_ends(self) -> np.ndarray:
        """Whether each random term has an atom at each end of its range, shape (2, terms)."""
        return np.zeros(self.ranges.shape, bool)

    @cached_property
    def support(self) -> tuple[float, float]:
        """The same for S. Terms that are perfectly correlated may keep it further inside."""
        low, high = self.ranges.sum(axis=1).tolist()
        return (
            low if low == -np.inf else low + self.offset,
            high if high == np.inf else high + self.offset,
        )

    @property
    def plain(self) -> bool:
        """Whether it is of the papers' form, with positive terms and no skew."""
        return self.support[0] >= 0

    @cached_property
    def key(self) -> str:
        """A digest of the content."""
        return self._digest(rounded=False)

    @cached_property
    def _name(self) -> str:
        """What identifies the model in problems and tasks: its key, unless it was given a name."""
        return self.key

    def _named(self, name: str) -> Self:
        """A copy with this name. Unlike computed content, a name is the same on any CPU."""
        named = copy.copy(self)
        vars(named)["_name"] = name
        return named

    @cached_property
    def _rounded_key(self) -> str:
        """A digest that ignores rounding errors in the content, so it is the same on any CPU."""
        return self._digest(rounded=True)

    def _digest(self, rounded: bool) -> str:
        digest = hashlib.sha256(self.kind.encode())
        for part in self._content():
            if isinstance(part, str):
                digest.update(part.encode())
            else:
                words = bits(part, rounded)
                digest.update(repr(words.shape).encode() + words.tobytes())
        return digest.hexdigest()[:20]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.d} terms, {self._name[:8]}>"

    def __setattr__(self, name: str, value: object) -> None:
        if name in self.__dict__ or isinstance(getattr(type(self), name, None), cached_property):
            raise AttributeError(f"a model is immutable: build a new one to change '{name}'")
        super().__setattr__(name, value)
