"""The rule that keeps a column when its score stands out among the nuisance columns' scores.

Interpolating the q-th percentile would select too much. The threshold α_q is instead the ⌈q(M+1)/100⌉-th smallest of
the M nuisance scores, which makes the rule the permutation-style test p ≤ 1 − q/100.
"""

import numpy as np

MAX_NUISANCE = 10_000


def p_values(scores: np.ndarray, nuisance_scores: np.ndarray) -> np.ndarray:
    """(1 + #{nuisance ≥ score}) / (M + 1) for scores (..., K) and nuisance scores (..., M); NaN marks one not used."""
    as_high = (nuisance_scores[..., None, :] >= scores[..., None]).sum(-1)
    n_used = (~np.isnan(nuisance_scores)).sum(-1, keepdims=True)
    return (1 + as_high) / (n_used + 1)


def is_selected(p: np.ndarray, q: float | np.ndarray) -> np.ndarray:
    return p <= 1 - np.asarray(q) / 100 + 1e-9


def columns_needed(q: float) -> int:
    """The fewest nuisance columns with which anything can be selected at q."""
    return int(np.ceil(q / (100 - q) - 1e-9))


def threshold(nuisance_scores: np.ndarray, q: float) -> float:
    """α_q of one set of nuisance scores (M,); a column must exceed it. Infinite when M is too small for q."""
    ordered = np.sort(nuisance_scores[~np.isnan(nuisance_scores)])
    rank = int(np.ceil(q * (len(ordered) + 1) / 100 - 1e-9))
    return float(np.concatenate([[-np.inf], ordered, [np.inf]])[rank])
