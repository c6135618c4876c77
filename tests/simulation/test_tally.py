from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tailsum.simulation.chunks import tally_of
from tailsum.simulation.tally import Node, Tree


@given(st.integers(0, 2**32), st.integers(1, 99), st.floats(-5000, 500))
def test_merged_moments_are_those_of_the_whole(seed, cut, level):
    rng = np.random.default_rng(seed)
    logs = np.where(rng.random(100) < 0.2, -np.inf, rng.normal(0, 2, 100))
    signs = rng.choice([-1.0, 1.0, 1.0], 100)
    merged = tally_of(logs[:cut] + level, signs[:cut]).merge(
        tally_of(logs[cut:] + level, signs[cut:])
    )
    values = signs * np.exp(logs - logs.max())
    powers = [((values - values.mean()) ** k).sum() for k in (2, 3, 4)]
    expected = [100, np.isfinite(logs).sum(), logs.max() + level, values.mean(), *powers]
    assert_allclose(merged, expected, rtol=1e-8, atol=1e-10)


def test_a_tiny_spread_is_not_lost_to_cancellation():
    noise = 1e-9 * np.random.default_rng(0).normal(size=1000)
    assert tally_of(noise - 700).cv == pytest.approx(noise.std(ddof=1), rel=1e-3)


def tree_of(tallies, start, stop):
    tree = Tree()
    for i in range(start, stop):
        tree.add(Node(i, i + 1, tallies[i], tallies[i].as_one_value()))
    return tree


@given(st.sets(st.integers(1, 36)))
def test_any_cut_into_shards_gives_the_same_bits(cuts):
    rng = np.random.default_rng(0)
    tallies = [tally_of(rng.normal(0, 3, 20)) for _ in range(37)]
    edges, joined = [0, *sorted(cuts), 37], Tree()
    for start, stop in pairwise(edges):
        for node in tree_of(tallies, start, stop).nodes:
            joined.add(node)
    assert joined.total() == tree_of(tallies, 0, 37).total()


def test_a_gap_between_chunks_is_refused():
    tallies = [tally_of(np.zeros(3))] * 3
    with pytest.raises(ValueError, match="does not follow"):
        tree_of(tallies, 0, 1).add(tree_of(tallies, 2, 3).nodes[0])
