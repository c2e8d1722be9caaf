import numpy as np
import pytest
import torch
from scipy.stats import multivariate_normal
from sklearn.decomposition import PCA

from eeggp.gp import engine
from eeggp.gp.scaling import Scaling
from eeggp.selection.nuisance import column_kinds, pca_columns, random_columns
from eeggp.selection.statistics import drop
from eeggp.selection.threshold import columns_needed, is_selected, p_values, threshold


def standardised(x):
    return Scaling.learn(x).apply(x)


@pytest.mark.parametrize("n_nuisance", [1, 7, 19, 20, 99])
def test_the_rule_never_passes_more_than_its_share_of_exchangeable_scores(n_nuisance):
    pool = np.arange(n_nuisance + 1.0)
    for q in (50, 55, 60, 80, 90, 95, 97.5):
        passed = []
        for score in pool:
            others = pool[pool != score]
            passed.append(is_selected(p_values(np.array([score]), others), q)[0])
            assert passed[-1] == (score > threshold(others, q))
        assert 0 <= 1 - q / 100 - np.mean(passed) + 1e-9 < 1 / len(pool)
        assert any(passed) == (n_nuisance >= columns_needed(q))


def test_a_tie_is_not_selected():
    assert p_values(np.zeros(1), np.zeros(20)) == 1


def test_kinds_follow_shape_and_survive_shuffling():
    rng = np.random.default_rng(0)
    n = 2000
    shapes = [rng.normal(size=n), rng.random(n), rng.random(n) < 0.5, rng.random(n) < 0.02, rng.lognormal(size=n)]
    x = standardised(np.column_stack([*shapes, np.ones(n)]))
    kinds = column_kinds(x)
    assert kinds[0] == kinds[1]
    assert sorted(kinds[1:]) == [-1, 0, 1, 2, 3]
    np.testing.assert_array_equal(column_kinds(-rng.permuted(x, axis=0)), kinds)


def test_random_columns_are_shuffles_of_the_varying_columns():
    rng = np.random.default_rng(0)
    x = standardised(np.column_stack([rng.exponential(size=200), np.ones(200)]))
    columns = random_columns(x, 3, rng)
    np.testing.assert_array_equal(np.sort(columns, axis=0), np.sort(x[:, [0, 0, 0]], axis=0))
    assert np.abs(columns.T @ x[:, 0]).max() / 200 < 0.3


def test_pca_columns_are_the_last_real_components():
    x = np.random.default_rng(0).standard_normal((60, 6))
    x = standardised(x - x.mean(axis=1, keepdims=True))
    columns = pca_columns(x, 7)
    expected = standardised(PCA(5).fit_transform(x))[:, ::-1]
    np.testing.assert_allclose(np.abs(columns[:, :5]), np.abs(expected), atol=1e-8)
    assert not columns[:, 5:].any()


def test_drop_is_the_fall_in_the_gaussian_marginal_likelihood():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((50, 4))
    y = rng.normal(x[:, 0] + np.sin(2 * x[:, 1]), 0.4)
    options = {"family": "gaussian", "tau": 2.0, "batch_mb": 64}
    tensors = torch.tensor(x)[None], torch.tensor(y)
    fit = engine.fit(*tensors, **options)

    def evidence(relevance):
        kernel = np.exp(fit.log_variance.item() - (x[:, None] - x) ** 2 @ relevance / 2)
        return multivariate_normal(cov=kernel + fit.log_noise.exp().item() * np.eye(50)).logpdf(y)

    relevance = fit.relevance[0].numpy()
    expected = [evidence(relevance) - evidence(relevance * kept) for kept in 1 - np.eye(4)]
    assert min(expected[:2]) > 5
    np.testing.assert_allclose(drop(fit, *tensors, options)[0], expected, atol=1e-5, rtol=1e-6)
