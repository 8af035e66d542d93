"""Comparing what sites have learned."""

import itertools

import numpy as np

from uactl import Context

_PLACES = [Context(0, *place) for place in itertools.product(range(10, 200, 20), range(10, 200, 20), (3, 15))]


def counts_and_means(site):
    """A sample of the map of a controller or a client, over the town in tests.durable.traffic."""
    beliefs = (sorted(site.explain(place).items()) for place in _PLACES)
    return np.array([(belief.samples, belief.mean_bps) for place in beliefs for _, belief in place]).T


def assert_same_maps(sites, samples=None):
    first, *others = sites
    counts, means = counts_and_means(first)
    assert counts.any()
    assert samples in (None, sum(first.status().samples.values()))
    for other in others:
        assert other.status().samples == first.status().samples
        np.testing.assert_allclose(counts_and_means(other), (counts, means), rtol=1e-5)
