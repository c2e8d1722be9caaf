"""Which electrodes the models used when: the paper's heat maps and histograms, and scalp maps."""

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from eeggp.report import panels, style
from eeggp.report.findings import Findings

MOST_FOLDS = 10
_FOLDS_PER_LINE = 5
# Starts well clear of black, so that the weakest active cell cannot be taken for an inactive one.
_ACTIVE = ListedColormap(colormaps["plasma"](np.linspace(0.22, 1, 64))).with_extremes(bad="black")
_TRUTH = ListedColormap(["black", "#fcffa4"])
_TRUTH_OUTLINE = "#35e0ff"


def _top_of_scale(weights: np.ndarray) -> float:
    """A few huge weights would leave all others one colour."""
    positive = weights[weights > 0]
    return float(np.quantile(positive, 0.98)) if positive.size else 1.0


@style.styled
def fold_maps(findings: Findings, row: int) -> Figure:
    """The first repeat's activation, a panel per fold, with inactive cells black."""
    layout = findings.layout
    weights = findings.of("activation", row)[0, :MOST_FOLDS]
    lines = -(-len(weights) // _FOLDS_PER_LINE)
    columns = -(-len(weights) // lines)
    figure = style.new_figure(lines * (layout.height + 0.55) + 0.45)
    top = _top_of_scale(weights)
    for fold, values in enumerate(weights):
        axes = figure.add_subplot(lines, columns, fold + 1)
        shown = np.where(values > 0, values, np.nan)
        image = panels.heat_map(axes, shown, layout, names=fold % columns == 0, cmap=_ACTIVE, vmin=0, vmax=top)
        axes.set_title(f"Fold {fold + 1}")
    if (weights > 0).any():
        label = "Weight of an active cell (black: inactive)" if layout.height > 2 else "Weight"
        figure.colorbar(image, ax=figure.axes, label=label, extend="max", shrink=0.7, aspect=30, pad=0.015)
    figure.suptitle(f"Active electrodes in each fold: {findings.label(row)}")
    return figure


@style.styled
def overall_map(findings: Findings, row: int) -> Figure:
    """How often each cell was selected, beside the truth where that is known."""
    layout, values, dense = findings.layout, findings.overall_map(row), findings.is_dense(row)
    figure = style.new_figure(layout.height + 1.0)
    grid = figure.subplots(1, 1 if findings.truth is None else 2, squeeze=False)[0]
    image = panels.heat_map(grid[0], values, layout, cmap="inferno", vmin=0, vmax=values.max() if dense else 1)
    if findings.truth is not None:
        panels.outline_cells(grid[0], findings.truth, layout, colour=_TRUTH_OUTLINE)
        panels.heat_map(grid[1], findings.truth, layout, names=False, cmap=_TRUTH, vmin=0, vmax=1)
        grid[0].set_title("Found (planted cells outlined)")
        grid[1].set_title("Truth: the planted cells")
    label = "Mean weight" if dense else "Share of fits that selected the cell"
    ticks = None if dense else PercentFormatter(1)
    figure.colorbar(image, ax=grid, label=label, format=ticks, shrink=0.7, aspect=30, pad=0.015)
    title = "Weight of each electrode over time" if dense else "How often each electrode was selected"
    figure.suptitle(f"{title}: {findings.label(row)}")
    return figure


@style.styled
def scalp_maps(findings: Findings, rows: list[int]) -> Figure:
    """Each row's overall map, averaged in windows of time, above the truth where that is known."""
    layout = findings.layout
    windows = panels.time_windows(layout)
    maps = [(findings.label(row), findings.overall_map(row), findings.is_dense(row)) for row in rows]
    if findings.truth is not None:
        maps.append(("Truth", findings.truth, False))
    figure = style.new_figure(1.08 * len(maps) + 0.6, min(style.WIDTH, 2.4 + 1.05 * len(windows)))
    grid = figure.subplots(len(maps), len(windows), squeeze=False)
    for line, (heads, (name, values, dense)) in enumerate(zip(grid, maps, strict=True)):
        means = np.column_stack([values[:, window].mean(axis=1) for window, _ in windows])
        top = float(means[layout.placed].max()) or 1.0
        titles = () if line else [label for _, label in windows]
        image = panels.scalp_row(heads, means, layout, vmin=0, vmax=top, cmap="Reds", titles=titles)
        heads[0].set_ylabel(name, fontsize=7)
        label = "Planted" if line == len(rows) else "Weight" if dense else "Selected"
        scale = None if dense else PercentFormatter(1)
        figure.colorbar(
            image, ax=heads, label=label, format=scale, ticks=MaxNLocator(3), shrink=0.8, aspect=12, pad=0.02
        )
    figure.suptitle("Where on the scalp the models looked")
    return figure


@style.styled
def active_counts(findings: Findings, rows: list[int]) -> Figure:
    """Histograms of the number of active electrodes per time point: a line per row, a column per threshold."""
    thresholds = findings.results["count_q"].to_numpy()
    n_electrodes = len(findings.layout.electrodes)
    counts = np.array([findings.of("active_count", row).reshape(len(thresholds), -1) for row in rows])
    most = max(np.nanmax(counts), n_electrodes * (1 - thresholds.min() / 100))
    width = int(most // 60) + 1
    edges = np.arange(-0.5, most + width + 1, width)
    figure = style.new_figure(1.55 * len(rows) + 0.8)
    grid = figure.subplots(len(rows), len(thresholds), sharex=True, sharey=True, squeeze=False)
    for (line, column), axes in np.ndenumerate(grid):
        found, q = counts[line, column], thresholds[column]
        axes.stairs(np.histogram(found, edges)[0] / found.size, edges, fill=True, color=style.BLUE)
        axes.axvline(n_electrodes * (1 - q / 100), color=style.INK, ls="--", lw=0.7)
        axes.set_title(f"{findings.methods[rows[line]]}, q = {q:g}: median {np.median(found):g}")
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    figure.supxlabel(f"Active electrodes at a time point, of {n_electrodes}")
    figure.supylabel("Share of time points")
    return figure
