"""The optimiser for the sparse bound, which has a spurious optimum at ℓ² = 0 for every column.

Two things step around it: a start from a full-model fit to a sample of the rows, and admitting columns by the full
model's slope.
"""

from collections.abc import Callable
from dataclasses import replace

import torch

from eeggp.gp import sparse
from eeggp.gp.ascent import ascend
from eeggp.gp.likelihoods import Gaussian
from eeggp.gp.problem import Problem
from eeggp.gp.result import Fit, State

PILOT_ROWS = 400
MAX_ROUNDS = 4


def _from_pilot(problem: Problem, solve_dense: Callable[[Problem], Fit]) -> Problem:
    rows, start, likelihood = sparse.some_rows(problem.x, PILOT_ROWS), problem.start, problem.likelihood
    pilot = solve_dense(
        replace(
            problem,
            x=problem.x[:, rows],
            likelihood=replace(likelihood, y=likelihood.y[:, rows], trials=likelihood.trials[:, rows]),
            start=replace(start, site_precision=start.site_precision[:, rows], site_shift=start.site_shift[:, rows]),
        )
    )
    start = replace(start, relevance=pilot.relevance, log_variance=pilot.log_variance, log_noise=pilot.log_noise)
    if isinstance(likelihood, Gaussian):
        precision, shift = likelihood.first_sites(pilot.log_noise[:, None])
        start = replace(start, site_precision=precision, site_shift=shift)
    return replace(problem, start=start, is_warm=True)


def ascend_sparse(problem: Problem, solve_dense: Callable[[Problem], Fit]) -> Fit:
    if not problem.is_warm:
        problem = _from_pilot(problem, solve_dense)
    if not problem.free.any():
        return ascend(problem, sparse.marginals)  # no column can enter, so their costly slopes are left at −τ
    untried = problem.free
    iterations = torch.zeros_like(untried[:, 0], dtype=torch.int32)
    for _ in range(MAX_ROUNDS):
        fit = ascend(problem, sparse.marginals)
        iterations = iterations + fit.iterations
        slope = torch.where(fit.relevance > 0, fit.slope, sparse.entry_slopes(fit, problem.x) - problem.tau)
        entering = untried & (fit.relevance == 0) & (slope > 0)
        if not entering.any():
            break
        # The best ℓ² if the column acted as one more linear feature.
        information = (fit.log_variance.exp() * fit.site_precision.sum(1))[:, None]
        guess = (2 * slope / information**2).clamp(max=1)
        relevance = torch.where(entering, guess, fit.relevance)
        start = State(relevance, fit.log_variance, fit.log_noise, fit.site_precision, fit.site_shift, fit.n_inducing)
        problem = replace(problem, start=start)
        untried = untried & ~entering
    return replace(fit, slope=slope, iterations=iterations)
