"""Mergeable summaries of replications, scaled so that nothing underflows."""

import math
from collections.abc import Iterable
from typing import NamedTuple


class Tally(NamedTuple):
    """Moments of `n` values, in units of the largest size among them, exp(log_scale).

    `m2`, `m3` and `m4` are sums of powers of deviations from the mean; `hits` counts values that
    are not 0.
    """

    n: int = 0
    hits: int = 0
    log_scale: float = -math.inf
    mean: float = 0.0
    m2: float = 0.0
    m3: float = 0.0
    m4: float = 0.0

    def rescaled(self, log_scale: float) -> "Tally":
        """The same tally in larger units."""
        c = math.exp(self.log_scale - log_scale) if self.hits else 0.0
        moments = self.mean * c, self.m2 * c**2, self.m3 * c**3, self.m4 * c**4
        return Tally(self.n, self.hits, log_scale, *moments)

    def merge(self, other: "Tally") -> "Tally":
        """The tally of both samples, by the pairwise update of central moments."""
        if not (self.n and other.n):
            return self if self.n else other
        log_scale = max(self.log_scale, other.log_scale)
        a, b = self.rescaled(log_scale), other.rescaled(log_scale)
        n = a.n + b.n
        p, q, gap = a.n / n, b.n / n, b.mean - a.mean
        between = n * p * q * gap**2
        m3 = a.m3 + b.m3 + between * gap * (p - q) + 3 * gap * (p * b.m2 - q * a.m2)
        m4 = a.m4 + b.m4 + between * gap**2 * (p * p - p * q + q * q)
        m4 += 6 * gap**2 * (p * p * b.m2 + q * q * a.m2) + 4 * gap * (p * b.m3 - q * a.m3)
        return Tally(n, a.hits + b.hits, log_scale, a.mean + q * gap, a.m2 + b.m2 + between, m3, m4)

    def as_one_value(self) -> "Tally":
        """The tally of a single value: this one's mean."""
        return Tally(1, int(self.hits > 0), self.log_scale, self.mean)

    @property
    def log_mean(self) -> float:
        """The log of the mean's size."""
        return self.log_scale + math.log(abs(self.mean)) if self.mean else -math.inf

    @property
    def cv(self) -> float:
        """The coefficient of variation of one value; infinite if it cannot be estimated."""
        if not self.mean or self.n < 2:
            return math.inf
        return math.sqrt(self.m2 / (self.n - 1)) / abs(self.mean)


class Node(NamedTuple):
    """The chunks from `start` up to `stop`: tallies of their replications and of their means."""

    start: int
    stop: int
    replications: Tally
    chunks: Tally

    def join(self, other: "Node") -> "Node":
        """This range and the next."""
        replications = self.replications.merge(other.replications)
        return Node(self.start, other.stop, replications, self.chunks.merge(other.chunks))


class Tree:
    """Merges chunks along one fixed binary tree over their indices.

    Rounding depends on the order of merging. With the order fixed by the indices alone, any cut of
    a run into shards gives the same bits, and a shard need keep only its O(log n) largest subtrees.
    """

    def __init__(self, nodes: Iterable[Node] = ()) -> None:
        self.nodes = list(nodes)

    def add(self, node: Node) -> None:
        """Append the next chunk, or the next complete subtree."""
        if self.nodes and self.nodes[-1].stop != node.start:
            raise ValueError(f"chunk {node.start} does not follow chunk {self.nodes[-1].stop - 1}")
        while self.nodes:
            size, left = node.stop - node.start, self.nodes[-1]
            if left.stop - left.start != size or left.start % (2 * size):
                break
            node = self.nodes.pop().join(node)
        self.nodes.append(node)

    def total(self) -> Node:
        """Everything added so far."""
        total = self.nodes[0]
        for node in self.nodes[1:]:
            total = total.join(node)
        return total
