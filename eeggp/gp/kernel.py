"""The inverse-RBF kernel k(a, b) = σ² exp(−½ Σ_k ℓ²_k (a_k − b_k)²), and its derivative in the relevances ℓ²."""

from torch import Tensor


def inverse_rbf(a: Tensor, b: Tensor, relevance: Tensor, log_variance: Tensor) -> Tensor:
    """Kernel between rows a (B, n, K) and b (B, m, K), for relevances (B, K) and log σ² (B,); gives (B, n, m)."""
    weighted = a * relevance[:, None]
    half_a = (weighted * a).sum(-1, keepdim=True) / 2
    half_b = (b * b * relevance[:, None]).sum(-1)[:, None] / 2
    exponent = (weighted @ b.mT).sub_(half_a).sub_(half_b)
    # The lower limit keeps later products clear of denormal numbers, which CPUs handle very slowly.
    return exponent.clamp_(min=-30.0, max=0.0).add_(log_variance[:, None, None]).exp_()


def relevance_slope(weight: Tensor, a: Tensor, b: Tensor) -> Tensor:
    """−½ Σ_ij W_ij (a_ik − b_jk)² for each column k: the chain rule, given W = ∂f/∂K ∘ K of shape (B, n, m)."""
    cross = (a * (weight @ b)).sum(1)
    squares = weight.sum(2)[:, None] @ (a * a) + weight.sum(1)[:, None] @ (b * b)
    return cross - squares[:, 0] / 2
