import math

import numpy as np
import pytest
from scipy import stats

from cran_gym.model import elementary
from cran_gym.model.streams import Streams

# The draws are seeded, so a test that passes once always passes.
LEAST_P = 1e-3


def streams(count, seed=0):
    return Streams(np.random.default_rng(seed).integers(2**64, size=count, dtype=np.uint64))


def normals(source, count):
    values = np.zeros((len(source), count), complex)
    source.blend_normal(values, 0.0, 1.0, np.ones(values.shape))
    return values


def test_words_are_those_of_splitmix64():
    def splitmix64(state):
        while True:
            z = state = (state + 0x9E3779B97F4A7C15) % 2**64
            z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
            z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
            yield z ^ z >> 31

    words = splitmix64(2**64 - 5)
    expected = [(next(words) >> 11) / 2**53 for _ in range(20)]
    assert Streams([2**64 - 5]).uniform(20)[0].tolist() == expected


def test_log_matches_the_c_library():
    rng = np.random.default_rng(0)
    for x in [1.0, 2.0, math.sqrt(0.5), math.sqrt(2), *10 ** rng.uniform(-300, 300, 500), *rng.uniform(0.5, 2, 500)]:
        assert elementary.expm1(x % 57) == pytest.approx(math.expm1(x % 57), rel=2e-14, abs=0)
        assert elementary.log(x) == pytest.approx(math.log(x), rel=3e-15, abs=1e-18)


def test_phasor_matches_the_c_library():
    for turns in np.linspace(-0.5, 0.5, 1001):
        assert abs(complex(*elementary.phasor(turns)) - np.exp(2j * np.pi * turns)) < 4e-15


def test_complex_normals_have_the_right_marginals_and_tail():
    z = normals(streams(100), 10_000).ravel()
    assert stats.kstest(z.real * math.sqrt(2), "norm").pvalue > LEAST_P
    assert stats.kstest(z.imag * math.sqrt(2), "norm").pvalue > LEAST_P
    assert stats.kstest(abs(z) ** 2, "expon").pvalue > LEAST_P
    assert stats.binomtest(int((abs(z) ** 2 > 9).sum()), len(z), math.exp(-9)).pvalue > LEAST_P
    assert stats.binomtest(int((abs(z) ** 2 < 1e-4).sum()), len(z), 1e-4).pvalue > LEAST_P


def test_power_phase_neighbours_and_streams_are_independent():
    z = normals(streams(100, seed=1), 5000)
    power, phase = np.exp(-(abs(z) ** 2)), np.angle(z) / (2 * np.pi) + 0.5
    pairs = [
        (power, phase),
        (power[:, ::2], power[:, 1::2]),
        (phase[:, ::2], phase[:, 1::2]),
        (power[::2], power[1::2]),
    ]
    for first, second in pairs:
        counts = np.histogram2d(first.ravel(), second.ravel(), 16, [[0, 1], [0, 1]])[0]
        assert stats.chisquare(counts.ravel()).pvalue > LEAST_P


def test_spawned_streams_are_uncorrelated():
    draws = [child.uniform(20_000)[0] for child in streams(1).spawn(6)]
    assert abs(np.corrcoef(draws) - np.eye(6)).max() < 0.03


def test_a_second_draw_continues_the_stream():
    source = streams(2)
    np.testing.assert_allclose(np.hstack([normals(source, 7), normals(source, 13)]), normals(streams(2), 20), 1e-12)


@pytest.mark.parametrize("mean", [0.01, 0.7, 9.99, 10.0, 23.5, 104.2, 5e4, 1e10])
def test_packet_counts_are_poisson(mean):
    counts = np.empty((40, 10_000))
    streams(40).poisson(np.full(counts.shape, mean), 1.0, counts)
    assert (counts == np.floor(counts)).all()
    quantiles = [1e-4, 1e-3, *np.linspace(0.01, 0.99, 60), 1 - 1e-3, 1 - 1e-4]
    edges = np.unique(np.floor(stats.norm.ppf(quantiles, mean, math.sqrt(mean)).clip(0)))
    expected = np.diff([0, *stats.poisson.cdf(edges, mean), 1]) * counts.size
    observed = np.bincount(np.searchsorted(edges, counts.ravel()), minlength=len(expected))
    assert stats.chisquare(observed, expected).pvalue > LEAST_P


def test_a_mean_of_zero_gives_no_packets():
    counts = np.ones((2, 1000))
    streams(2).poisson(np.zeros(counts.shape), 1.0, counts)
    assert not counts.any()
