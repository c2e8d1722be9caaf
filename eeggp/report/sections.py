"""The sections of the cross-validation report: what is drawn when, and the words that go with it."""

from itertools import combinations
from pathlib import Path

from markupsafe import Markup
from matplotlib.figure import Figure

from eeggp.report import activation_figures, agreement, html, score_figures, tables, time_figures
from eeggp.report.findings import LBM_METHODS, PAPER_METHODS, PAPER_Q, Findings

_PANELS_PER_FIGURE = 4
_METHODS = {
    "majority": "Always names the larger group. A method must beat this to be of any use.",
    "logistic": "Logistic regression on all electrodes and times at once, standardised.",
    "sliding-lda": "Shrinkage linear discriminant analysis at each time point, with the scores averaged.",
    "lgp-plus": "Local Gaussian processes whose evidence is pooled over time into a calibrated probability.",
    "lgp1": "The paper's LGP.1: a Gaussian process at each time point, on the electrodes that beat the q-th "
    "percentile of random nuisance columns. The longest run of one class over time decides.",
    "lgp2": "The paper's LGP.2: as lgp1, with the last principal components as nuisance columns.",
    "lbm-independent": "Mohammed, Dey and Zhang's local Bayesian model, with a spike-and-slab prior per electrode.",
    "lbm-structured": "Mohammed and Dey's local Bayesian model, whose prior links nearby electrodes and times.",
}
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


class Sections:
    """Each public method draws its figures into `folder` and returns one section."""

    def __init__(self, findings: Findings, folder: Path) -> None:
        self.findings, self.folder = findings, folder
        self.repeats, self.folds = findings.results.sizes["repeat"], findings.results.sizes["fold"]
        self._averaged = f", averaged over {self.repeats} repeats" if self.repeats > 1 else ""

    def _figure(self, drawing: Figure, name: str, *caption: str) -> Markup:
        text = " ".join(part for part in caption if part)
        return html.figure(drawing, self.folder, name, text, credit=self.findings.credit)

    def comparison(self) -> html.Section:
        findings = self.findings
        negative, positive = findings.classes
        scores = tables.scores(findings)
        glossary = {method: _METHODS.get(method, "Your own classifier.") for method in findings.methods}
        blocks = [
            self._figure(
                score_figures.comparison(findings),
                "comparison",
                f"Every method on the same {self.folds} folds{self._averaged}.",
                "Bars are 95% intervals over subjects, and dashed lines are chance.",
            ),
            html.table(
                scores,
                f"Brackets hold 95% intervals over subjects. Sensitivity is the share of “{positive}” classed rightly, "
                f"specificity that of “{negative}”, and balanced accuracy their mean. AUC is the chance that a subject "
                f"of “{positive}” scores above one of “{negative}”. Brier is the mean squared error of a probability "
                "(lower is better), given where the score is meant as one.",
                numeric=scores.columns[1:],
            ),
            html.details("What the methods are", html.facts(glossary)),
            *self._differences(),
        ]
        if findings.results.attrs.get("study") == "uci":
            published = tables.beside_published(findings)
            caption = (
                f"Accuracy. Hu and Dey's figures are quoted as published on {tables.PUBLISHED_SUBJECTS} subjects × 57 "
                f"electrodes × 256 time points, not computed here. This run has {len(findings.positive)} × "
                f"{len(findings.layout.electrodes)} × {len(findings.layout.times)} and other folds, so the columns are "
                "no paired comparison. Both brackets show the effect of other folds, not of other subjects."
            )
            blocks += [html.heading("Beside the paper"), html.table(published, caption, numeric=published.columns[1:])]
        return html.Section("Comparison", blocks)

    def _differences(self) -> list[Markup]:
        findings = self.findings
        if len(findings.rows) < 2:
            return []
        best = findings.best_of(findings.learners)
        numeric = ("Accuracy", "AUC")
        blocks = [
            html.heading("Are the differences more than noise?"),
            html.table(
                tables.differences(findings, [(best, row) for row in findings.rows if row != best]),
                "Paired differences, first minus second, on the same subjects and folds. A difference is within noise "
                "when its 95% interval includes 0. The intervals are not corrected for the number of pairs.",
                numeric=numeric,
            ),
        ]
        if len(findings.rows) > 2:
            every_pair = tables.differences(findings, list(combinations(findings.rows, 2)))
            blocks.append(html.details("Every pair of methods", html.table(every_pair, numeric=numeric)))
        return blocks

    def errors(self) -> html.Section:
        findings = self.findings
        blocks = [
            self._figure(
                score_figures.confusion(findings),
                "confusion",
                f"Confusion matrices: the share of each true group, over the number of subjects{self._averaged}.",
            )
        ]
        if rows := [row for row in findings.learners if row in findings.probabilistic]:
            share = findings.larger_share
            blocks.append(
                self._figure(
                    score_figures.calibration(findings, rows),
                    "calibration",
                    "Calibration: whether a predicted probability can be taken at face value.",
                    "Held-out predictions are binned by probability, and points on the diagonal are calibrated.",
                    "Bars are 95% intervals over subjects.",
                    f"Giving everybody the groups' shares would score a Brier of {share * (1 - share):.3f}.",
                )
            )
        return html.Section("Confusion and calibration" if rows else "Confusion matrices", blocks)

    def over_time(self) -> html.Section:
        findings, title = self.findings, "Accuracy over time"
        rows = findings.rows_with("local_probability")
        if not rows:
            return html.Section(title, [html.paragraph("No method in this run predicts at each time point.")])
        blocks = [
            self._figure(
                time_figures.accuracy_over_time(findings, rows),
                "accuracy-over-time",
                f"Accuracy of each time point's own model on held-out subjects{self._averaged}.",
                "Chance is the dashed line for accuracy and 0.5 for balanced accuracy.",
                "The curves are not tested, and the highest of many time points is partly luck.",
            ),
            html.heading("Each subject's local predictions"),
        ]
        rows.sort(key=lambda row: findings.mapped.index(row) if row in findings.mapped else len(findings.rows))
        for page, start in enumerate(range(0, len(rows), _PANELS_PER_FIGURE)):
            shown = rows[start : start + _PANELS_PER_FIGURE]
            block = self._figure(
                time_figures.local_predictions(findings, shown),
                f"local-predictions-{page + 1}" if page else "local-predictions",
                f"Each subject's held-out probability of “{findings.classes[1]}” at each time point{self._averaged}.",
                "A line parts the true groups: a perfect model would be blue above it and red below.",
            )
            blocks.append(html.details(", ".join(findings.names[row] for row in shown), block) if page else block)
        return html.Section(title, blocks)

    def _maps_of(self, row: int) -> list[Markup]:
        findings = self.findings
        name, warning = findings.names[row], chance_warning(findings, [row])
        order = "Electrodes run from front to back." if findings.layout.placed.any() else ""
        truth = "" if findings.truth is None else "The planted cells are outlined, and drawn alone on the right."
        fits = f"{self.repeats * self.folds} fits"
        symbol = f" ({_WEIGHTS[findings.methods[row]]})" if findings.methods[row] in _WEIGHTS else ""
        empty = "" if findings.active(row).any() else f"{name} selected nothing in any fold."
        shown = min(self.folds, activation_figures.MOST_FOLDS)
        folds = "each fold" if shown == self.folds else f"the first {shown} of the {self.folds} folds"
        return [
            self._figure(
                activation_figures.overall_maps(findings, row),
                f"selection-frequency-{findings.slug(row)}",
                f"How often each cell was selected in the {fits} of {name}, and its mean weight{symbol}.",
                *(empty, order, truth, warning),
            ),
            self._figure(
                activation_figures.fold_maps(findings, row),
                f"activation-{findings.slug(row)}",
                f"Activation of {name} in {folds}{' of the first repeat' if self.repeats > 1 else ''}.",
                "Inactive cells are black. Every coloured cell is active, and brighter ones weigh more.",
                *(empty, order, warning),
            ),
        ]

    def activation(self) -> html.Section:
        findings, title = self.findings, "Activation maps"
        if not findings.mapped:
            return html.Section(
                title, [html.paragraph("No method in this run selects electrodes, so there are no maps.")]
            )
        first, *others = findings.mapped
        blocks = [
            html.paragraph(
                "A cell is one electrode at one time. These maps show the cells that the models used, which is not",
                "where the groups differ: a model also uses electrodes that only cancel noise, and some by chance.",
            ),
            *self._maps_of(first),
            *(html.details(f"Maps of {findings.names[row]}", *self._maps_of(row)) for row in others),
            html.heading("Scalp maps"),
        ]
        one_per_method = sorted(
            {findings.methods[row]: row for row in reversed(findings.mapped)}.values(), key=findings.mapped.index
        )
        if findings.layout.has_scalp:
            blocks.append(
                self._figure(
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
                self._figure(
                    activation_figures.active_counts(findings, counted),
                    "active-counts",
                    "How many electrodes are active at a time point, over all folds, at three thresholds.",
                    "The dashed line is the nominal count if no electrode matters.",
                    chance_warning(findings, counted),
                ),
            ]
        return html.Section(title, blocks)

    def agreement(self) -> html.Section:
        findings = self.findings
        selecting = sorted(findings.mapped)
        kappa = "Cohen's κ is 0 for the overlap that chance gives and 1 for identical maps."
        blocks = []
        if selecting:
            caption = (
                f"Agreement between folds. {kappa} Folds are trained on mostly the same subjects when there are more "
                "than two, so they then agree on chance picks too: a steady map is not yet a true one."
            )
            blocks.append(html.table(agreement.selection_table(findings, selecting), caption))
        if len(findings.learners) > 1:
            cells = (
                "Left: κ of the cells that two methods select in the same fold; on the diagonal, between folds. Right:"
            )
            blocks.append(
                self._figure(
                    agreement.agreement_matrices(findings, selecting),
                    "agreement",
                    "Agreement between methods.",
                    f"{cells} the share" if selecting else "The share",
                    "of subjects that two methods put in the same group; on the diagonal, between repeats.",
                ),
            )
        return html.Section("Agreement", blocks or [html.paragraph("This run has no maps or methods to compare.")])

    def _notes(self, *, on_methods: bool) -> list[str]:
        starts = tuple(f"{name}{mark}" for name in (*self.findings.methods, *self.findings.names) for mark in ",:")
        return [note for note in self.findings.stored("notes", []) if note.startswith(starts) == on_methods]

    def data(self) -> html.Section:
        findings, layout = self.findings, self.findings.layout
        negative, positive = findings.classes
        subjects = findings.results["subject"].to_numpy().astype(str)
        described = {
            "Source": findings.results.attrs.get("source") or "not recorded",
            "Subjects": f"{len(subjects):,}: {findings.positive.sum():,} “{positive}” (the positive class) and "
            f"{(~findings.positive).sum():,} “{negative}”",
            "Electrodes": f"{len(layout.electrodes)}: {', '.join(layout.electrodes[layout.order])}",
            "Time points": f"{len(layout.times):,}: {layout.span(0, len(layout.times) - 1)}",
        }
        groups = {negative: ", ".join(subjects[~findings.positive]), positive: ", ".join(subjects[findings.positive])}
        notes = self._notes(on_methods=False)
        blocks = [
            html.facts(described),
            html.details("The subjects of each group", html.facts(groups)),
            html.heading("Left out or assumed"),
            html.bullets(notes) if notes else html.paragraph("Nothing was left out of the data."),
        ]
        return html.Section("Data and what was left out", blocks)

    def settings(self) -> html.Section:
        findings = self.findings
        settings = findings.stored("settings", {}) | {"seed": findings.results.attrs["seed"]}
        settings |= {
            "versions": findings.stored("versions", {}),
            "digest of the data": findings.results.attrs["digest"],
        }
        fitting = tables.fitting(findings)
        blocks = [
            html.facts({name: _setting_text(value) for name, value in settings.items()}),
            html.table(
                fitting,
                "Rows of one method share their fits and their seconds. R-hat near 1 means that the chains mixed.",
                numeric=fitting.columns[1:],
            ),
        ]
        if notes := self._notes(on_methods=True):
            blocks.append(html.bullets(notes))
        return html.Section("Settings", blocks)


def _setting_text(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} {_setting_text(part)}" for name, part in value.items())
    if isinstance(value, list):
        return ", ".join(map(_setting_text, value))
    return f"{value:g}" if isinstance(value, float) else str(value)
