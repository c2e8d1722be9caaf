"""The sections on which electrodes the models used, and how far folds and methods agree."""

from pathlib import Path

from markupsafe import Markup

from eeggp.report import activation_figures, agreement, html
from eeggp.report.findings import LBM_METHODS, PAPER_METHODS, PAPER_Q, Findings

_WEIGHTS = {
    "lgp-plus": "a z-score",
    **dict.fromkeys(PAPER_METHODS, "the relevance ℓ²"),
    **dict.fromkeys(LBM_METHODS, "the size of the coefficient"),
}


def chance_warning(findings: Findings, rows: list[int]) -> str:
    """What the paper's threshold rule marks when nothing is there."""
    levels = sorted({findings.q[row] for row in rows if findings.methods[row] in PAPER_METHODS})
    if not levels:
        return "The map has no controlled error rate: a marked cell is no evidence of an effect."
    others = "".join(f" (about {100 - q:g}% at q = {q:g})" for q in levels if q != PAPER_Q)
    warning = f"At q = {PAPER_Q} about {100 - PAPER_Q}% of irrelevant cells are marked by design{others}."
    if any(findings.methods[row] == "lgp2" for row in rows):
        warning += " For lgp2 that rate is only nominal, as its nuisance columns are not random."
    return warning


def _maps_of(findings: Findings, folder: Path, row: int) -> list[Markup]:
    embed = findings.embedder(folder)
    name, warning = findings.names[row], chance_warning(findings, [row])
    order = "Electrodes run from front to back." if findings.layout.placed.any() else ""
    truth = "" if findings.truth is None else "The planted cells are outlined, and drawn alone on the right."
    fits = f"{findings.repeats * findings.folds} fits"
    symbol = f" ({_WEIGHTS[findings.methods[row]]})" if findings.methods[row] in _WEIGHTS else ""
    empty = "" if findings.active(row).any() else f"{name} selected nothing in any fold."
    shown = min(findings.folds, activation_figures.MOST_FOLDS)
    folds = "each fold" if shown == findings.folds else f"the first {shown} of the {findings.folds} folds"
    return [
        embed(
            activation_figures.overall_maps(findings, row),
            f"selection-frequency-{findings.slug(row)}",
            f"How often each cell was selected in the {fits} of {name}, and its mean weight{symbol}.",
            *(empty, order, truth, warning),
        ),
        embed(
            activation_figures.fold_maps(findings, row),
            f"activation-{findings.slug(row)}",
            f"Activation of {name} in {folds}{' of the first repeat' if findings.repeats > 1 else ''}.",
            "Inactive cells are black. Every coloured cell is active, and brighter ones weigh more.",
            *(empty, order, warning),
        ),
    ]


def activation_section(findings: Findings, folder: Path) -> html.Section:
    embed = findings.embedder(folder)
    title = "Activation maps"
    if not findings.mapped:
        return html.Section(title, [html.paragraph("No method in this run selects electrodes, so there are no maps.")])
    unfolded = findings.one_per_method(findings.mapped)[:2]
    blocks = [
        html.paragraph(
            "A cell is one electrode at one time. These maps show the cells that the models used, which is not",
            "where the groups differ: a model also uses electrodes that only cancel noise, and some by chance.",
        ),
        *(block for row in unfolded for block in (html.heading(findings.names[row]), *_maps_of(findings, folder, row))),
        *(
            html.details(f"Maps of {findings.names[row]}", *_maps_of(findings, folder, row))
            for row in findings.mapped
            if row not in unfolded
        ),
        html.heading("Scalp maps"),
    ]
    one_per_method = findings.one_per_method(findings.mapped)
    if findings.layout.has_scalp:
        blocks.append(
            embed(
                activation_figures.scalp_maps(findings, one_per_method),
                "scalp-maps",
                "Mean weight in windows of time, seen from above with the nose up.",
                "Each line has its own colour scale, and colour between electrodes is interpolated.",
                chance_warning(findings, one_per_method),
            )
        )
    if findings.layout.scalp_note:
        blocks.append(html.paragraph(findings.layout.scalp_note))
    if counted := [row for row in one_per_method if row in findings.rows_with("active_count")]:
        blocks += [
            html.heading("Number of active electrodes"),
            embed(
                activation_figures.active_counts(findings, counted),
                "active-counts",
                "How many electrodes are active at a time point, over all folds, at three thresholds.",
                "The dashed line is the nominal count if no electrode matters.",
                chance_warning(findings, counted),
            ),
        ]
    return html.Section(title, blocks)


def agreement_section(findings: Findings, folder: Path) -> html.Section:
    embed = findings.embedder(folder)
    selecting = sorted(findings.mapped)
    kappa = "Cohen's κ is 0 for the overlap that chance gives and 1 for identical maps."
    blocks = []
    if selecting:
        caption = (
            f"Agreement between folds. {kappa} Unless there are only two, folds share training "
            "subjects and so agree on chance picks too: a steady map is not yet a true one."
        )
        blocks.append(html.table(agreement.selection_table(findings, selecting), caption))
    if len(findings.learners) > 1:
        cells = "Left: κ of the cells that two methods select in the same fold; on the diagonal, between folds. Right:"
        blocks.append(
            embed(
                agreement.agreement_matrices(findings, selecting),
                "agreement",
                "Agreement between methods.",
                f"{cells} the share" if selecting else "The share",
                "of subjects that two methods put in the same group; on the diagonal, between repeats.",
            ),
        )
    return html.Section("Agreement", blocks or [html.paragraph("This run has no maps or methods to compare.")])
