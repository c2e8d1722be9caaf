"""The table of cross-validated scores on standard output."""

import json
import math
from typing import TYPE_CHECKING

from eeggp.errors import notice

if TYPE_CHECKING:
    import xarray as xr

_LINE = "{:<16} {:>5} {:>9} {:>13} {:>9} {:>6} {:>12} {:>12} {:>8}"
_HEADINGS = ("method", "q", "accuracy", "95% interval", "balanced", "auc", "sensitivity", "specificity", "seconds")


class ScoreTable:
    """Prints each row once, so that rows can appear as their methods finish."""

    def __init__(self) -> None:
        self._shown = 0

    def show_new_rows(self, results: "xr.Dataset") -> None:
        from eeggp.evaluate.metrics import summarise

        if not self._shown:
            _print_heading(results)
        for row in summarise(results.isel(row=slice(self._shown, None))).itertuples():
            q = "" if math.isnan(row.q) else f"{row.q:g}"
            interval = f"{row.accuracy_low:.3f}-{row.accuracy_high:.3f}"
            others = (f"{score:.3f}" for score in (row.balanced_accuracy, row.auc, row.sensitivity, row.specificity))
            print(
                _LINE.format(row.method, q, f"{row.accuracy:.3f}", interval, *others, f"{row.seconds:.1f}"), flush=True
            )
        self._shown = results.sizes["row"]

    def finish(self, results: "xr.Dataset") -> None:
        """Print the remaining rows, and how each stands against the most accurate one."""
        from eeggp.evaluate.metrics import alike_rows_note, paired_differences, row_names, summarise

        self.show_new_rows(results)
        best = row_names(results)[int(summarise(results)["accuracy"].argmax())]
        pairs = paired_differences(results).query("metric == 'accuracy' and (first == @best or second == @best)")
        if len(pairs):
            print(f"\nLead in accuracy of {best}, with its 95% interval over subjects:")
        for pair in pairs.itertuples():
            other, sign = (pair.second, 1) if pair.first == best else (pair.first, -1)
            low, high = sorted((sign * pair.low + 0.0, sign * pair.high + 0.0))
            verdict = "  within noise" if pair.within_noise else ""
            print(f"  over {other:<16} {abs(pair.difference):.3f} ({low:+.3f} to {high:+.3f}){verdict}")
        if note := alike_rows_note(results):
            notice(note)


def _print_heading(results: "xr.Dataset") -> None:
    negative, positive = json.loads(results.attrs["classes"])
    sizes, n_positive = results.sizes, int(results["label"].sum())
    print(
        f"{sizes['subject']} {'simulated ' * int(results.attrs['simulated'])}subjects: {n_positive} '{positive}' "
        f"(the positive class) and {sizes['subject'] - n_positive} '{negative}'; {sizes['electrode']} electrodes, "
        f"{sizes['time']} time points; {sizes['repeat']} x {sizes['fold']} folds\n"
    )
    print(_LINE.format(*_HEADINGS))
