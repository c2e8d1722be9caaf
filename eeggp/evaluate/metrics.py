"""Scores of cross-validated predictions, with 95% intervals over subjects and paired differences between methods.

Every metric is a mean of one value per subject (for the AUC, DeLong's placement value), so its variance over subjects
has a closed form, and so has that of a paired difference. Variances are averaged over repeats and not divided by their
number: a repeat brings no new subjects.
"""

import json
from itertools import combinations

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

LEVEL = 0.95
METRICS = ("accuracy", "balanced_accuracy", "auc", "sensitivity", "specificity", "brier")
COMPARED_METRICS = ("accuracy", "balanced_accuracy", "auc")
SUMMARY_COLUMNS = (
    *("method", "q", "accuracy", "accuracy_sd", "balanced_accuracy", "auc", "sensitivity", "specificity", "seconds"),
    "brier",
    *(f"{metric}_{end}" for metric in COMPARED_METRICS for end in ("low", "high")),
)


def row_names(results: xr.Dataset) -> list[str]:
    """A name for each row, such as "logistic" or "lgp2 (q=55)"."""
    rows = zip(results["method"].to_numpy(), results["q"].to_numpy(), strict=True)
    return [str(method) if np.isnan(q) else f"{method} (q={q:g})" for method, q in rows]


def _placements(score: np.ndarray, positive: np.ndarray) -> np.ndarray:
    """Share of the other class that each subject is ranked rightly against, ties counting half; (repeat, subject)."""
    placed = stats.rankdata(score, axis=1)
    for members in (positive, ~positive):
        placed[:, members] = (placed[:, members] - stats.rankdata(score[:, members], axis=1)) / (~members).sum()
    return np.where(positive, placed, 1 - placed)


def _ranks_nobody(score: np.ndarray, test_fold: np.ndarray) -> bool:
    return all(
        np.ptp(scores[folds == fold]) == 0
        for scores, folds in zip(score, test_fold, strict=True)
        for fold in np.unique(folds)
    )


def _subject_values(row: xr.Dataset) -> dict[str, np.ndarray]:
    """For each metric, the values (repeat, subject) that it is a mean of."""
    positive = row["label"].to_numpy() == 1
    score = row["score"].to_numpy().astype(np.float64)
    correct = (row["predicted"].to_numpy() == positive).astype(np.float64)
    # One score for a whole fold, as `majority` gives, would otherwise be ranked by the folds' class shares.
    ranked = np.zeros_like(score) if _ranks_nobody(score, row["test_fold"].to_numpy()) else score
    squared_error = (score - positive) ** 2 if row.get("is_probability", True) else np.full_like(score, np.nan)
    return dict.fromkeys(METRICS, correct) | {"auc": _placements(ranked, positive), "brier": squared_error}


def _estimate(metric: str, values: np.ndarray, positive: np.ndarray) -> tuple[float, float]:
    """The metric and its variance over subjects."""
    groups = {
        "balanced_accuracy": (positive, ~positive),
        "auc": (positive, ~positive),
        "sensitivity": (positive,),
        "specificity": (~positive,),
    }.get(metric, (np.ones_like(positive),))
    mean = np.mean([values[:, members].mean() for members in groups])
    variance = sum(values[:, members].var(axis=1, ddof=1).mean() / members.sum() for members in groups)
    # Either class's placements give the whole AUC, so their variances add; two class accuracies are averaged.
    return float(mean), float(variance / 4 if metric == "balanced_accuracy" else variance)


def _wilson_interval(share: float, count: float) -> tuple[float, float]:
    z = stats.norm.ppf((1 + LEVEL) / 2)
    centre = (share + z**2 / (2 * count)) / (1 + z**2 / count)
    half = z * np.sqrt(share * (1 - share) / count + z**2 / (4 * count**2)) / (1 + z**2 / count)
    return float(np.clip(centre - half, 0, share)), float(np.clip(centre + half, share, 1))


def _interval(metric: str, mean: float, variance: float, positive: np.ndarray) -> tuple[float, float]:
    """Wilson's interval, with the number of subjects that a plain proportion of this variance would have."""
    if metric == "accuracy":
        return _wilson_interval(mean, len(positive))
    if variance > 1e-12:
        # Two subjects in different folds each train the other's model. With no effect that doubles a linear score's
        # variance, and DeLong's formula, which takes the model as given, would call chance a finding too often.
        variance *= 2 if metric == "auc" else 1
        return _wilson_interval(mean, mean * (1 - mean) / variance)
    if mean == 0.5:  # the same answer for everybody scores ½ on any subjects
        return mean, mean
    return _wilson_interval(mean, 4 / (1 / positive.sum() + 1 / (~positive).sum()))


def summarise(results: xr.Dataset) -> pd.DataFrame:
    """A row per method and q, as in summary.csv. `accuracy_sd` is the spread over repeats (0 for one repeat)."""
    positive = results["label"].to_numpy() == 1
    records = []
    for index in range(results.sizes["row"]):
        row = results.isel(row=index)
        values = _subject_values(row)
        by_repeat = values["accuracy"].mean(axis=1)
        record = {
            "method": str(row["method"].item()),
            "q": float(row["q"]),
            "accuracy_sd": by_repeat.std(ddof=1) if np.ptp(by_repeat) else 0.0,
            "seconds": float(row["seconds"]),
        }
        for metric in METRICS:
            mean, variance = _estimate(metric, values[metric], positive)
            record[metric] = mean
            if metric in COMPARED_METRICS:
                record[f"{metric}_low"], record[f"{metric}_high"] = _interval(metric, mean, variance, positive)
        records.append(record)
    return pd.DataFrame(records, columns=list(SUMMARY_COLUMNS))


def paired_differences(results: xr.Dataset) -> pd.DataFrame:
    """First minus second for every pair of rows, on the same subjects and folds.

    `within_noise` says that the 95% interval (Student's t, not corrected for the number of pairs) includes 0.
    """
    positive = results["label"].to_numpy() == 1
    rows = {name: _subject_values(results.isel(row=index)) for index, name in enumerate(row_names(results))}
    t = stats.t.ppf((1 + LEVEL) / 2, len(positive) - 2)
    records = []
    for first, second in combinations(rows, 2):
        for metric in COMPARED_METRICS:
            difference, variance = _estimate(metric, rows[first][metric] - rows[second][metric], positive)
            low, high = max(difference - t * variance**0.5, -1.0), min(difference + t * variance**0.5, 1.0)
            if metric == "auc" and any((rows[name][metric] == 0.5).all() for name in (first, second)):
                # Against a row that ranks nobody, the difference is the other's own AUC less ½, and as uncertain.
                low, high = (end - 0.5 for end in _interval(metric, 0.5 + difference, variance, positive))
            records.append((first, second, metric, difference, low, high, bool(low <= 0 <= high)))
    return pd.DataFrame(records, columns=["first", "second", "metric", "difference", "low", "high", "within_noise"])


def alike_rows_note(results: xr.Dataset) -> str:
    """Why rows of the paper's method show the same scores, which looks like a fault; empty if they do not."""
    rows = np.flatnonzero(results["q"].notnull())
    predicted = results["predicted"].to_numpy()[rows]
    if len(rows) < 2 or (predicted != predicted[0]).any():
        return ""
    names = ", ".join(np.array(row_names(results))[rows])
    return (
        f"{names} agree on every subject. That is usual: near q = 50 their selections tend to differ only in "
        "electrodes that get no weight, which changes the maps and not the predictions."
    )


def prediction_table(results: xr.Dataset) -> pd.DataFrame:
    """Every held-out prediction, as in predictions.csv, with the classes under the user's own names."""
    classes = np.array(json.loads(results.attrs["classes"]), dtype=object)
    row, repeat, subject = np.indices(results["score"].shape).reshape(3, -1)
    return pd.DataFrame(
        {
            "method": results["method"].to_numpy()[row],
            "q": results["q"].to_numpy()[row],
            "repeat": repeat,
            "fold": results["test_fold"].to_numpy()[repeat, subject],
            "subject": results["subject"].to_numpy()[subject],
            "label": classes[results["label"].to_numpy()[subject]],
            "predicted": classes[results["predicted"].to_numpy().ravel()],
            "score": results["score"].to_numpy().ravel(),
        }
    )
