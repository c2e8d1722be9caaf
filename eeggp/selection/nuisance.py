"""Nuisance columns: standardised, known or assumed to be irrelevant, and added to the design one at a time."""

import numpy as np

# Below this share of the largest singular value, a component is the rounding error of single-precision data.
_NULL_COMPONENT = 1e-5
# Kurtosis at which tails count as heavy, and as very heavy. A 0/1 column gets there with 13% and 5% of ones.
_KURTOSIS_STEPS = (6.0, 20.0)


def column_kinds(x: np.ndarray) -> np.ndarray:
    """Number the columns of the standardised x (n, K) by shape, from 0; a flat column gets −1.

    How high an irrelevant column can score depends on whether it has just two values, and on its tails. Neither
    changes with the order of the rows, so a shuffled column is of its source's kind.
    """
    varies = x.any(axis=0)
    two_valued = ((x == x.min(axis=0)) | (x == x.max(axis=0))).all(axis=0)
    tails = np.digitize(np.square(np.square(x)).mean(axis=0, dtype=np.float64), _KURTOSIS_STEPS)
    kinds = np.full(x.shape[1], -1)
    kinds[varies] = np.unique((2 * tails + two_valued)[varies], return_inverse=True)[1]
    return kinds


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
