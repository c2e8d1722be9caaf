"""Blocks of a self-contained page, and the step that puts a finished page in place.

Every block escapes the plain strings that it is given and passes other blocks through.
"""

import base64
import re
import tempfile
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

import jinja2
import pandas as pd
from markupsafe import Markup
from matplotlib.figure import Figure

from eeggp.errors import InputError
from eeggp.files import atomic_path
from eeggp.report.style import WIDTH, is_report_figure, save_figure
from eeggp.version import __version__

PAGE = "report.html"
FIGURES = "figures"
MISSING = "–"


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Markup]

    @property
    def anchor(self) -> str:
        return re.sub(r"\W+", "-", self.title.lower()).strip("-")


def paragraph(*parts: str) -> Markup:
    return Markup("<p>{}</p>").format(Markup(" ").join(part for part in parts if part))


def strong(text: str) -> Markup:
    return Markup("<strong>{}</strong>").format(text)


def code(text: str) -> Markup:
    return Markup("<code>{}</code>").format(text)


def heading(text: str) -> Markup:
    return Markup("<h3>{}</h3>").format(text)


def answer(*blocks: Markup) -> Markup:
    """The box that opens a page with its finding in plain words."""
    return Markup('<div class="answer">{}</div>').format(Markup("").join(blocks))


def caution(*parts: str) -> Markup:
    return Markup('<div class="caution">{}</div>').format(paragraph(*parts))


def bullets(items: Iterable[str]) -> Markup:
    return Markup("<ul>{}</ul>").format(Markup("").join(Markup("<li>{}</li>").format(item) for item in items))


def details(summary: str, *blocks: Markup) -> Markup:
    """Blocks that stay folded until the reader asks."""
    return Markup("<details><summary>{}</summary>{}</details>").format(summary, Markup("").join(blocks))


def facts(values: Mapping[str, object]) -> Markup:
    pairs = (Markup("<dt>{}</dt><dd>{}</dd>").format(name, value) for name, value in values.items())
    return Markup("<dl>{}</dl>").format(Markup("").join(pairs))


def cell_text(value: object) -> str:
    if isinstance(value, str):
        return value
    if pd.isna(value):
        return MISSING
    return f"{value:.3f}" if isinstance(value, float) else str(value)


def table(frame: pd.DataFrame, caption: str = "", *, numeric: Collection[str] = ()) -> Markup:
    """A table without the index. Number columns, and those named in `numeric`, align right; floats get 3 decimals."""
    right = [name in numeric or pd.api.types.is_numeric_dtype(kind) for name, kind in frame.dtypes.items()]
    kinds = ["number" if is_right else "text" for is_right in right]

    def row(cell: str, values: Iterable[object]) -> Markup:
        cells = (Markup(cell).format(kind, cell_text(value)) for kind, value in zip(kinds, values, strict=True))
        return Markup("<tr>{}</tr>\n").format(Markup("").join(cells))

    head = row('<th scope="col" class="{}">{}</th>', frame.columns)
    body = Markup("").join(row('<td class="{}">{}</td>', values) for values in frame.itertuples(index=False))
    grid = Markup('<div class="scroll"><table><thead>{}</thead><tbody>{}</tbody></table></div>').format(head, body)
    return grid + Markup('<p class="caption">{}</p>').format(caption) if caption else grid


def figure(drawing: Figure, folder: Path, name: str, caption: str, *, credit: str = "") -> Markup:
    """Save a drawing as `folder`/figures/`name`.png and embed it; `credit` comes from `style.credit_for`."""
    path = save_figure(drawing, Path(folder) / FIGURES / f"{name}.png", credit=credit)
    return Markup(
        '<figure><img src="data:image/png;base64,{data}" alt="{alt}" style="width:{width:.0%}">'
        '<figcaption>{caption} <span class="file">{file}</span></figcaption></figure>'
    ).format(
        data=Markup(base64.b64encode(path.read_bytes()).decode("ascii")),
        alt=str(caption).split(". ")[0],
        width=min(1.0, drawing.get_figwidth() / WIDTH),
        caption=caption,
        file=f"{FIGURES}/{path.name}",
    )


def write_page(folder: Path, title: str, sections: Sequence[Section], *, subtitle: str = "", credit: str = "") -> Path:
    """Write `folder`/report.html, which loads nothing and runs no script."""
    home = files("eeggp.report")
    template = jinja2.Template(home.joinpath("page.html").read_text("utf-8"), autoescape=True)
    style = Markup(home.joinpath("page.css").read_text("utf-8"))
    text = template.render(
        title=title, subtitle=subtitle, sections=sections, credit=credit, style=style, version=__version__
    )
    with atomic_path(Path(folder) / PAGE) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="replace")
    return Path(folder) / PAGE


@contextmanager
def staged_report(folder: str | Path) -> Iterator[Path]:
    """Yield a scratch folder for `figure` and `write_page`, whose content replaces the report in `folder` on success.

    Figures of an earlier report that the new one lacks are removed. Files that eeggp did not draw stay.
    """
    folder = Path(folder)
    figures = folder / FIGURES
    for place in (folder, figures):
        if place.exists() and not place.is_dir():
            raise InputError(f"{place} is a file; the report needs a folder of that name")
    if (folder / PAGE).is_dir():
        raise InputError(f"{folder / PAGE} is a folder; the report needs a file of that name")
    figures.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".report.", suffix=".partial", dir=folder) as scratch:
        stage = Path(scratch)
        yield stage
        drawn = {path.name for path in stage.glob(f"{FIGURES}/*.png")}
        for name in drawn:
            (stage / FIGURES / name).replace(figures / name)
        (stage / PAGE).replace(folder / PAGE)
    for path in figures.glob("*.png"):
        if path.name not in drawn and is_report_figure(path):
            path.unlink()
