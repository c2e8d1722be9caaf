"""Rules that turn a subject's local probabilities over time into one probability.

Every rule maps (subjects, times) to (subjects,), and the predicted class is the positive one where that exceeds ½.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from eeggp.errors import InputError


def longest_run_length(flags: np.ndarray) -> np.ndarray:
    """Length of the longest unbroken run of True along the last axis."""
    position = np.arange(1, flags.shape[-1] + 1)
    last_break = np.maximum.accumulate(np.where(flags, 0, position), axis=-1)
    return (position - last_break).max(axis=-1)


def longest_run(local: np.ndarray, classes: np.ndarray | None = None) -> np.ndarray:
    """The paper's rule, as the score (r₁ + p̄) / (r₁ + r₀ + 1).

    r₁ and r₀ are the longest runs of each local class (`classes`, by default local > ½) and p̄ the mean probability.
    The score exceeds ½ when r₁ > r₀, or when the runs tie and p̄ > ½. It ranks subjects but is not calibrated.
    """
    positive = local > 0.5 if classes is None else classes.astype(bool)
    ones, zeros = longest_run_length(positive), longest_run_length(~positive)
    return (ones + local.mean(axis=-1, dtype=np.float64)) / (ones + zeros + 1)


def weighted_vote(local: np.ndarray) -> np.ndarray:
    """Share of the positive class in a vote of the local classes, each weighted by (p − ½)²."""
    weight = (local.astype(np.float64) - 0.5) ** 2
    total = weight.sum(axis=-1)
    return np.divide((weight * (local > 0.5)).sum(axis=-1), total, out=np.full(total.shape, 0.5), where=total > 0)


def _learn_nothing(held_out: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.zeros(0)


@dataclass(frozen=True)
class Rule:
    """`learn(held-out local probabilities, y)` gives the array that `apply(local probabilities, array)` uses."""

    apply: Callable[[np.ndarray, np.ndarray], np.ndarray]
    learn: Callable[[np.ndarray, np.ndarray], np.ndarray] = _learn_nothing


RULES = {
    "longest-run": Rule(lambda local, _: longest_run(local)),
    "weighted-vote": Rule(lambda local, _: weighted_vote(local)),
}


def get_rule(name: str) -> Rule:
    if name not in RULES:
        raise InputError(f"unknown aggregation {name!r}; choose from {', '.join(RULES)}")
    return RULES[name]
