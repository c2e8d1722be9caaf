"""The posterior through S inducing rows, at O(nS²) a fit: Titsias's bound, with the sites as observations.

With L L' = K_uu and features Φ = L⁻¹ K_uf, the whitened inducing values have precision B = I + Φ Λ Φ' and mean B⁻¹ Φ ν.
"""

import numpy as np
import torch
from torch import Tensor
from torch.linalg import cholesky_ex, solve_triangular

from eeggp.gp.kernel import inverse_rbf, relevance_slope
from eeggp.gp.result import Marginals, State

N_INDUCING = 128


class _Projection:
    def __init__(self, state: State, x: Tensor) -> None:
        # One fixed draw: sorted tables are covered evenly, and warm starts see the same rows.
        chosen = np.random.default_rng(0).permutation(x.shape[1])[: state.n_inducing]
        self.rows = x[:, torch.as_tensor(chosen, device=x.device)]
        self.identity = torch.eye(len(chosen), dtype=x.dtype, device=x.device).expand(len(x), -1, -1)
        jitter = 1e-8 if x.dtype == torch.float64 else 1e-4
        self.inner = inverse_rbf(self.rows, self.rows, state.relevance, state.log_variance)
        self.inner = self.inner + jitter * state.log_variance.exp()[:, None, None] * self.identity
        self.cross = inverse_rbf(self.rows, x, state.relevance, state.log_variance)
        self.whiten = solve_triangular(cholesky_ex(self.inner).L, self.identity, upper=False)
        self.features = self.whiten @ self.cross
        self.precision = torch.baddbmm(self.identity, self.features * state.site_precision[:, None], self.features.mT)
        self.factor = cholesky_ex(self.precision).L
        half = solve_triangular(self.factor, self.identity, upper=False)
        self.covariance = half.mT @ half
        self.mean = self.covariance @ (self.features @ state.site_shift[..., None])


def marginals(state: State, x: Tensor) -> Marginals:
    u = _Projection(state, x)
    prior_variance = state.log_variance.exp()
    mean = (u.mean.mT @ u.features)[:, 0]
    explained = (u.identity - u.covariance) @ u.features
    variance = prior_variance[:, None] - (explained * u.features).sum(1)
    weights = state.site_shift - state.site_precision * mean
    by_features = explained.mul_(state.site_precision[:, None]).baddbmm_(u.mean, weights[:, None])
    cross_chain = (u.whiten.mT @ by_features).mul_(u.cross)
    by_inner = u.mean * u.mean.mT + u.precision + u.covariance - 2 * u.identity
    inner_chain = -(u.whiten.mT @ by_inner @ u.whiten) * u.inner / 2
    spread = u.covariance.diagonal(dim1=1, dim2=2) + u.mean[..., 0] ** 2 - 1
    return Marginals(
        mean=mean,
        variance=variance.clamp(min=0),
        divergence=(spread / 2 + u.factor.diagonal(dim1=1, dim2=2).log()).sum(1),
        relevance_slope=relevance_slope(cross_chain, u.rows, x) + relevance_slope(inner_chain, u.rows, u.rows),
        variance_slope=cross_chain.sum((1, 2))
        + inner_chain.sum((1, 2))
        - prior_variance * state.site_precision.sum(1) / 2,
    )


def predictor(state: State, x: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """As `dense.predictor`, on the inducing rows."""
    u = _Projection(state, x)
    # I − B⁻¹ is singular where the data say nothing; the addition only lets it be factored.
    explained = u.identity * (1 + 100 * torch.finfo(x.dtype).eps * u.identity.shape[-1]) - u.covariance
    return u.rows, u.whiten.mT @ u.mean, cholesky_ex(explained).L.mT @ u.whiten
