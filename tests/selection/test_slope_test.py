"""Skipping refits by the slope test against refitting every augmented model."""

import numpy as np
import pytest
import torch

from eeggp.gp import engine
from eeggp.selection.augment import augmented_scores, signed_scores
from eeggp.selection.threshold import is_selected, p_values


@pytest.fixture(scope="module")
def designs():
    generator = torch.Generator().manual_seed(0)
    x, nuisance = torch.randn(12, 80, 8, generator=generator), torch.randn(12, 80, 20, generator=generator)
    signal = torch.randn(80, 2, generator=generator)
    x[..., :2] = (signal + 0.4 * x[..., :2]) / 1.08
    return x, nuisance, torch.bernoulli((2 * signal.sum(1)).sigmoid(), generator=generator)


def selected(scores, nuisance_scores, q):
    return is_selected(p_values(scores.numpy(), nuisance_scores.numpy()), q)


@pytest.mark.parametrize("q", [50, 55, 80, 90])
def test_refitting_all_from_the_same_start_selects_the_same(designs, q):
    quick, slow = augmented_scores(*designs), augmented_scores(*designs, refit_all=True)
    assert quick.n_fits < slow.n_fits / 2
    np.testing.assert_array_equal(
        selected(quick.medians(), quick.nuisance, q), selected(slow.medians(), slow.nuisance, q)
    )


def test_fitting_all_from_scratch_as_the_paper_does_selects_nearly_the_same(designs):
    x, nuisance, y = designs
    fits = [engine.fit(torch.cat([x, column[..., None]], dim=2), y) for column in nuisance.unbind(2)]
    cold = torch.stack([signed_scores(fit, fit.relevance) for fit in fits], dim=1)
    quick = augmented_scores(x, nuisance, y)
    for q in (55, 90):
        ours, papers = (
            selected(quick.medians(), quick.nuisance, q),
            selected(cold[..., :-1].quantile(0.5, 1), cold[..., -1], q),
        )
        assert ours[:, :2].mean() > 0.9
        # The bound has several optima, and a cold start now and then finds another.
        assert (ours == papers).mean() >= 0.97
