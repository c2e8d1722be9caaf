"""Nuisance columns: standardised, known or assumed to be irrelevant, and added to the design one at a time."""

import numpy as np

# Below this share of the largest singular value, a component is the rounding error of single-precision data.
_NULL_COMPONENT = 1e-5


def random_columns(x: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Algorithm 1's columns (n, count): columns of the standardised design x (n, K), each with its rows shuffled.

    They keep the design's own marginal shapes, so binary and skewed columns meet their like. Flat columns are passed
    over, and the others take turns in a random order.
    """
    varying = np.flatnonzero(x.any(axis=0))
    if not len(varying):
        return np.zeros((len(x), count), dtype=x.dtype)
    return rng.permuted(x[:, np.resize(rng.permutation(varying), count)], axis=0)


def pca_columns(x: np.ndarray, count: int) -> np.ndarray:
    """Algorithm 2's columns (n, count): the last principal components of the standardised x (n, K), weakest first.

    Null components, as left by an average reference, a repeated column or n ≤ K, are skipped. If fewer than `count`
    remain, the rest of the result is zero.
    """
    x = x.astype(np.float64)
    energy, axes = np.linalg.eigh(x.T @ x)
    real = np.flatnonzero(energy > _NULL_COMPONENT**2 * energy[-1])[:count]
    columns = np.zeros((len(x), count))
    columns[:, : len(real)] = x @ axes[:, real] * np.sqrt(len(x) / energy[real])
    return columns
