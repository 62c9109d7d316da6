import numpy as np
import pytest

from cran_agents.learned.training.thinning import thin


def test_the_weighted_mean_of_the_kept_samples_is_unbiased_and_steadier_than_a_random_shares():
    generator = np.random.default_rng(0)
    advantages = generator.standard_t(2, 200)
    gradients = advantages * generator.normal(1, 1, 200)
    thinned, at_random = [], []
    for _ in range(2000):
        kept, weights = thin(advantages, 75, generator)
        assert len(set(kept.tolist())) == 75
        thinned.append((weights * gradients[kept]).mean())
        at_random.append(generator.choice(gradients, 75, replace=False).mean())
    assert np.mean(thinned) == pytest.approx(gradients.mean(), abs=3 * np.std(thinned) / 2000**0.5)
    assert np.std(thinned) < 0.5 * np.std(at_random)


@pytest.mark.parametrize("advantages", [np.zeros(9), np.arange(9.0) ** 4])
def test_keeping_all_samples_only_shuffles_them(advantages):
    kept, weights = thin(advantages, 9, np.random.default_rng(0))
    assert sorted(kept) == list(range(9))
    np.testing.assert_allclose(weights, 1)
