"""Panels that several figures share: a heat map over time, and a row of scalp maps."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import mne
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import offset_copy

from eeggp.data.positions import front_to_back, make_info
from eeggp.errors import name_some
from eeggp.report.style import INK, plain

MIN_SCALP_ELECTRODES = 4
ROW_HEIGHT = 0.08  # inches for one named row
_MOST_NAMED_ROWS = 130
_MOST_MESH_CELLS = 40_000  # a mesh costs by the cell, an image by the pixel
_FEWEST_TO_COVER_THE_HEAD = 16
_HEAD_RADIUS = 0.1  # metres
_CENTRE_HEIGHT = 0.025
_USUAL_CENTRE = 0.015  # metres in front of the ears, for the 10-05 montage


@dataclass(frozen=True)
class Layout:
    """Where and when the cells of an (electrode, time) array lie, in the order of the data."""

    electrodes: np.ndarray
    times: np.ndarray  # in `unit`
    positions: np.ndarray  # (electrodes, 3) in metres, NaN where unknown
    unit: str = "ms"  # "sample" if the data came without times

    @classmethod
    def of(cls, dataset: xr.Dataset) -> Self:
        names = dataset["electrode"].to_numpy().astype(str)
        known = "position" in dataset
        positions = dataset["position"].transpose("electrode", ...) if known else np.full((len(names), 3), np.nan)
        unit, scale = ("sample", 1) if dataset["time"].attrs.get("units") == "sample" else ("ms", 1000)
        return cls(names, scale * dataset["time"].to_numpy().astype(float), np.asarray(positions, dtype=float), unit)

    @cached_property
    def order(self) -> np.ndarray:
        """Electrode indices, front to back."""
        return np.asarray(front_to_back(self.electrodes.tolist(), self.positions))

    @cached_property
    def edges(self) -> np.ndarray:
        """The borders of the time bins, one more than there are times."""
        if len(self.times) == 1:
            return self.times[0] + np.array([-0.5, 0.5])
        middles = (self.times[1:] + self.times[:-1]) / 2
        return np.concatenate([[2 * self.times[0] - middles[0]], middles, [2 * self.times[-1] - middles[-1]]])

    @cached_property
    def placed(self) -> np.ndarray:
        return np.asarray(np.isfinite(self.positions).all(axis=1))

    @cached_property
    def _sites(self) -> tuple[np.ndarray, mne.Info]:
        """Each placed electrode's site, and the sites for MNE, which refuses two electrodes at one place."""
        places, site = np.unique(self.positions[self.placed].round(4), axis=0, return_inverse=True)
        # MNE centres the head between the ears, which would put Fp1 and Fp2 outside it.
        back, front = places[:, 1].min(), places[:, 1].max()
        middle = (back + front) / 2 if front - back > 1.7 * _HEAD_RADIUS else _USUAL_CENTRE
        centred = places - (0, middle, _CENTRE_HEIGHT)
        return site.ravel(), make_info([f"site {index}" for index in range(len(places))], centred)

    @property
    def has_scalp(self) -> bool:
        return bool(self.placed.any() and self._sites[0].max() + 1 >= MIN_SCALP_ELECTRODES)

    @property
    def scalp_note(self) -> str:
        """Why there are no scalp maps, or whom they leave out; empty if they show every electrode."""
        if not self.has_scalp:
            return (
                f"No scalp maps: they need the positions of at least {MIN_SCALP_ELECTRODES} electrodes, and "
                f"{self.placed.sum()} of the {len(self.placed)} here have one. Positions come from the recordings, "
                "from a montage, or from standard 10-05 names such as Cz."
            )
        if self.placed.all():
            return ""
        return f"Left off the scalp maps for want of a position: {name_some(self.electrodes[~self.placed], 20)}."

    @property
    def height(self) -> float:
        """Inches that `heat_map` needs for its rows; add about 1 for titles and the time axis."""
        return rows_height(len(self.electrodes))

    def span(self, first: int, last: int) -> str:
        """The time that these bins cover, as a label."""
        digits = 0 if np.diff(self.edges).min() >= 1 else 1
        ends = dict.fromkeys((first, last))
        text = " to ".join(f"{self.times[end]:z.{digits}f}" for end in ends).replace("-", "−")
        return f"{text} ms" if self.unit == "ms" else f"sample {text}"


def rows_height(count: int) -> float:
    """Inches in which `name_rows` is legible."""
    return float(np.clip(count * ROW_HEIGHT, min(0.25 * count + 0.5, 2.6), 8.6))


def name_rows(axes: Axes, names: Sequence[object] | np.ndarray, noun: str) -> None:
    """Name the rows of `time_image`; where all would not fit, name every nth and say so."""
    step = -(-len(names) // _MOST_NAMED_ROWS)
    rows = range(0, len(names), step)
    size = min(7.0, 72 * 0.92 * rows_height(len(names)) / len(rows))
    # Plain texts, left out of the layout: as ticks they would double the time that a figure takes.
    beside = offset_copy(axes.get_yaxis_transform(), axes.get_figure(root=True), x=-2, units="points")
    look: dict[str, Any] = {"ha": "right", "va": "center_baseline", "size": size, "in_layout": False}
    texts = [axes.text(0, row + 0.5, plain(names[row], 18), transform=beside, **look) for row in rows]
    widest = max(text.get_window_extent().width for text in texts) * 72 / axes.figure.dpi
    axes.set_ylabel(noun if step == 1 else f"{noun}; 1 in {step} named", labelpad=widest + 6)


def time_axis(axes: Axes, layout: Layout) -> None:
    axes.set_xlim(layout.edges[0], layout.edges[-1])
    axes.set_xlabel(f"Time ({layout.unit})")
    if len(layout.times) == 1:
        axes.set_xticks(layout.times, [f"{layout.times[0]:.4g}"])
    else:
        axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 2.5, 5, 10], integer=True))


def time_image(axes: Axes, values: np.ndarray, layout: Layout, **colours: Any) -> ScalarMappable:
    """Draw (rows, times) with the first row on top; row r covers r to r + 1, and x is `layout.times`."""
    draw = axes.pcolormesh if values.size <= _MOST_MESH_CELLS else axes.pcolorfast
    image = draw(layout.edges, np.arange(len(values) + 1), np.ma.masked_invalid(values), **colours)
    axes.set_ylim(len(values), 0)
    axes.set_yticks([])
    axes.spines[:].set_visible(True)
    time_axis(axes, layout)
    return image


def heat_map(axes: Axes, values: np.ndarray, layout: Layout, *, names: bool = True, **colours: Any) -> ScalarMappable:
    """Draw (electrodes, times), given in the data's order, front to back over ms; NaN takes the "bad" colour.

    `colours` are cmap, vmin, vmax or norm. Name only the leftmost of several panels, and do not share their y axis.
    """
    image = time_image(axes, np.asarray(values, dtype=float)[layout.order], layout, **colours)
    if names:
        noun = "Electrode, front to back" if layout.placed.any() and layout.height > 1.5 else "Electrode"
        name_rows(axes, layout.electrodes[layout.order], noun)
    return image


def outline_cells(axes: Axes, cells: np.ndarray, layout: Layout, *, colour: str = INK, width: float = 0.7) -> None:
    """Draw a border round the true cells of (electrodes, times) on a `heat_map`."""
    padded = np.pad(np.asarray(cells, dtype=bool)[layout.order], 1)
    rows, columns = np.nonzero(padded[1:, 1:-1] != padded[:-1, 1:-1])
    axes.hlines(rows, layout.edges[columns], layout.edges[columns + 1], colors=colour, lw=width, capstyle="projecting")
    rows, columns = np.nonzero(padded[1:-1, 1:] != padded[1:-1, :-1])
    axes.vlines(layout.edges[columns], rows, rows + 1, colors=colour, lw=width)


def time_windows(layout: Layout, most: int = 6) -> list[tuple[slice, str]]:
    """Cut the times into at most this many windows of near-equal length, each with its label."""
    parts = np.array_split(np.arange(len(layout.times)), min(most, len(layout.times)))
    return [(slice(part[0], part[-1] + 1), layout.span(part[0], part[-1])) for part in parts]


def scalp_row(
    axes: Sequence[Axes] | np.ndarray,
    values: np.ndarray,
    layout: Layout,
    *,
    vmin: float,
    vmax: float,
    cmap: str | Colormap = "Reds",
    titles: Sequence[str] = (),
    marked: np.ndarray | None = None,
) -> ScalarMappable:
    """Draw each column of `values` (electrodes, maps) on a head through MNE; needs `layout.has_scalp`.

    Electrodes that are true in `marked` (electrodes, maps) get a white dot.
    """
    site, info = layout._sites
    share = np.equal.outer(np.arange(site.max() + 1), site)
    share = share / share.sum(axis=1, keepdims=True)
    means = share @ np.asarray(values, dtype=float)[layout.placed]
    dots = None if marked is None else share @ marked[layout.placed] > 0
    for column, head in enumerate(axes):
        image, _ = mne.viz.plot_topomap(
            means[:, column],
            info,
            axes=head,
            show=False,
            cmap=cmap,
            vlim=(vmin, vmax),
            contours=0,
            res=96,
            sphere=_HEAD_RADIUS,
            extrapolate="head" if len(share) >= _FEWEST_TO_COVER_THE_HEAD else "local",
            mask=None if dots is None else dots[:, column],
            mask_params={"marker": "o", "markersize": 2.5, "markerfacecolor": "w", "markeredgewidth": 0.5},
        )
        for line in head.lines:
            line.set_linewidth(min(line.get_linewidth(), 0.6))
        for sensors in head.collections:
            sensors.set(sizes=[0.9], linewidth=0, facecolor=INK)
        if len(titles):
            head.set_title(titles[column], fontsize=7)
    return image
