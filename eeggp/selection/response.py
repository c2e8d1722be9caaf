"""A response, checked against its family."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from eeggp.errors import InputError, name_some

FAMILIES = ("bernoulli", "binomial", "poisson", "gaussian")
MAX_COUNT = 10**9


@dataclass(frozen=True)
class Response:
    family: str
    y: np.ndarray  # (n,) float64; 0 or 1 for the Bernoulli family
    trials: np.ndarray | None = None  # (n,), for the binomial family


def _numbers(values: Any, what: str) -> np.ndarray:
    try:
        numbers = np.asarray(values).astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be numbers ({error})") from error
    if not np.isfinite(numbers).all():
        raise InputError(f"{what} must not hold NaN or infinity")
    return numbers


def _counts(values: Any, what: str, lowest: int = 0) -> np.ndarray:
    counts = _numbers(values, what)
    if (wrong := counts[(counts != counts.round()) | (counts < lowest) | (counts > MAX_COUNT)]).size:
        raise InputError(f"{what} must be whole numbers from {lowest} to {MAX_COUNT:,}, not {wrong[0]:.12g}")
    return counts


def _classes(y: np.ndarray) -> np.ndarray:
    try:
        classes, encoded = np.unique(y, return_inverse=True)
    except TypeError as error:
        raise InputError("the response mixes text with numbers or missing values") from error
    if len(classes) == 1:
        raise InputError(f"the response holds one class only ({classes[0]}); two are needed")
    if len(classes) > 2:
        advice = (
            "; choose the family gaussian for measurements, poisson for counts, or binomial for successes in trials"
        )
        raise InputError(
            f"the bernoulli family needs a response with two values, and this one has {len(classes)} "
            f"({name_some(classes, 4)}){'' if isinstance(classes[0], str) else advice}"
        )
    return encoded.astype(np.float64)


def _trials(trials: Any, successes: np.ndarray) -> np.ndarray:
    if trials is None and successes.max() > 1:
        raise InputError("the binomial family needs the number of trials behind each count (trials=, or --trials)")
    counts = _counts(1 if trials is None else trials, "the trials", lowest=1)
    if counts.ndim and counts.shape != successes.shape:
        raise InputError(
            f"trials must be one number or one for each of {len(successes)} rows, not shape {counts.shape}"
        )
    counts = np.broadcast_to(counts, successes.shape).copy()
    if (over := np.flatnonzero(successes > counts)).size:
        raise InputError(
            f"the binomial response has more successes than trials: {successes[over[0]]:.0f} of {counts[over[0]]:.0f}"
        )
    return counts


def check_response(y: np.ndarray, family: str, trials: Any = None) -> Response:
    """Refuse a response (n,) that the family cannot have produced, or that never varies."""
    if family not in FAMILIES:
        raise InputError(f"unknown family {family!r}; choose from {', '.join(FAMILIES)}")
    if trials is not None and family != "binomial":
        raise InputError(f"trials belong to the binomial family, not to {family}")
    if family == "bernoulli":
        return Response(family, _classes(y))
    what = f"the values of a {family} response"
    values = _numbers(y, what) if family == "gaussian" else _counts(y, what)
    counts = _trials(trials, values) if family == "binomial" else None
    rates = values if counts is None else values / counts
    if (rates == rates[0]).all():
        raise InputError(f"the response is the same in every row ({rates[0]:g}), so no column can bear on it")
    return Response(family, values, counts)
