"""Which subjects are held out when, and the seed of each fit."""

import zlib

import numpy as np
import xarray as xr
from sklearn.model_selection import RepeatedStratifiedKFold

from eeggp.data.cohort import binary_labels
from eeggp.errors import InputError


def assign_folds(cohort: xr.Dataset, *, folds: int, repeats: int, seed: int) -> np.ndarray:
    """The fold in which each subject is tested, (repeat, subject): scikit-learn's `RepeatedStratifiedKFold`."""
    y, classes = binary_labels(cohort)
    counts = np.bincount(y, minlength=2)
    smallest = int(counts.min())
    if smallest < folds:
        mend = f"use --folds {smallest} or add subjects" if smallest > 1 else "each class needs at least 2"
        raise InputError(
            f"{cohort.attrs.get('source') or 'the cohort'}: class '{classes[counts.argmin()]}' has {smallest} "
            f"subject{'s' * (smallest != 1)}, fewer than the {folds} folds; {mend}"
        )
    test_fold = np.empty((repeats, len(y)), dtype=np.int32)
    splitter = RepeatedStratifiedKFold(n_splits=folds, n_repeats=repeats, random_state=seed)
    for index, (_, test) in enumerate(splitter.split(y, y)):
        test_fold[index // folds, test] = index % folds
    return test_fold


def fold_seed(seed: int, method: str, repeat: int, fold: int) -> int:
    """A seed that depends neither on which other methods run nor on the order of the work."""
    return int(np.random.SeedSequence([seed, zlib.crc32(method.encode()), repeat, fold]).generate_state(1)[0] >> 1)
