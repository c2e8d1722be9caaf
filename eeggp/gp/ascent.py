"""The optimiser in torch: natural-gradient steps on the sites, projected Rprop on the hyperparameters.

This is the reference and the GPU path. `native/fit.h` follows it step for step.
"""

from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

from eeggp.gp.likelihoods import Gaussian
from eeggp.gp.problem import LOG_VARIANCE_LIMIT, LOG_VARIANCE_SD, MIN_LOG_NOISE, MIN_SITE_PRECISION, Problem
from eeggp.gp.result import Batch, Fit, Marginals, State

GROW, SHRINK = 1.25, 0.5
MAX_LOG_STEP = 1.0
ENTRY_PERIOD = 4
# At ℓ² = 0 only a column's linear effect has a slope, so a purely non-linear column that gets there early is lost.
# A relevance therefore falls by at most MAX_FALL of itself per step, until it is below FREE_FALL / n.
MAX_FALL, FREE_FALL = 0.2, 0.3


@dataclass(frozen=True)
class _Steps(Batch):
    """Rprop's memory for the parameters (ℓ²₁ … ℓ²_K, log σ², log noise), each (B, K + 2)."""

    size: Tensor
    last_sign: Tensor


def _resolution(state: State) -> Tensor:
    """About the smallest ℓ² that the data can tell from 0, (B, 1)."""
    information = state.log_variance.exp() * state.site_precision.sum(1)
    return 1 / information.clamp(min=state.site_precision.shape[1])[:, None]


def first_steps(problem: Problem) -> Tensor:
    """Step sizes (B, K + 2): bold from a cold start, small near an earlier optimum."""
    relevance = problem.start.relevance
    share, log_step = (0.1, 0.1) if problem.is_warm else (0.5, 0.3)
    relevance_step = torch.where(relevance > 0, share * relevance, _resolution(problem.start) / 4)
    return torch.cat([relevance_step, relevance.new_full((len(relevance), 2), log_step)], dim=1)


def _limits(values: Tensor) -> tuple[Tensor, Tensor]:
    n_columns = values.shape[1] - 2
    return (
        values.new_tensor([0.0] * n_columns + [-LOG_VARIANCE_LIMIT, MIN_LOG_NOISE]),
        values.new_tensor([torch.inf] * n_columns + [LOG_VARIANCE_LIMIT, torch.inf]),
    )


def _iterate(
    problem: Problem, state: State, steps: _Steps, at: Marginals, iteration: int
) -> tuple[Tensor, State, _Steps]:
    """Whether `state` is an optimum, and the state and steps that follow it."""
    likelihood, log_noise = problem.likelihood, state.log_noise[:, None]
    first, precision = likelihood.derivatives(at.mean, at.variance, log_noise)
    precision = precision.clamp(min=MIN_SITE_PRECISION)
    precision_gap = precision - state.site_precision
    shift_gap = first + precision * at.mean - state.site_shift
    # Both gaps as the change they would make, in units of the row's posterior spread.
    site_error = torch.maximum(
        precision_gap.abs() * at.variance, (shift_gap - precision_gap * at.mean).abs() * at.variance.sqrt()
    )

    values = torch.cat([state.relevance, state.log_variance[:, None], log_noise], dim=1)
    variance_slope = at.variance_slope - 1 - state.log_variance / LOG_VARIANCE_SD**2
    noise_slope = likelihood.noise_slope(at.mean, at.variance, log_noise)
    slope = torch.cat([(at.relevance_slope - problem.tau) * problem.free, variance_slope[:, None], noise_slope], dim=1)
    lowest, highest = _limits(values)
    slope = slope.masked_fill(((values <= lowest) & (slope < 0)) | ((values >= highest) & (slope > 0)), 0)
    scale = torch.cat([state.relevance.clamp(min=1 / at.mean.shape[1]), torch.ones_like(values[:, -2:])], dim=1)
    entering = (values == 0) & (lowest == 0) & (slope > 0)
    units = torch.cat([torch.maximum(state.relevance, _resolution(state)), scale[:, -2:]], dim=1)
    slope_error = (slope.abs() * units).masked_fill(entering, 0)
    settled = (site_error.amax(1) < problem.tol) & (slope_error.amax(1) < problem.tol)
    if iteration % ENTRY_PERIOD:
        # Zero columns wait for a periodic check, which spares the compiled kernel most of their cost.
        slope = slope.masked_fill(entering & ~settled[:, None], 0)

    agreement = slope.sign() * steps.last_sign
    size = steps.size * torch.where(agreement > 0, GROW, torch.where(agreement < 0, SHRINK, 1.0))
    size = torch.minimum(size, MAX_LOG_STEP * scale)
    falling = (lowest == 0) & (slope < 0) & (values > FREE_FALL / at.mean.shape[1])
    size = torch.where(falling, torch.minimum(size, MAX_FALL * values), size)
    sign = slope.sign().masked_fill(agreement < 0, 0)
    values = torch.clamp(values + sign * size, lowest, highest)

    if isinstance(likelihood, Gaussian):
        site_precision, site_shift = likelihood.first_sites(values[:, -1:])
    else:
        rate = likelihood.site_step(precision, at.variance)
        site_precision, site_shift = state.site_precision + rate * precision_gap, state.site_shift + rate * shift_gap
    following = State(values[:, :-2], values[:, -2], values[:, -1], site_precision, site_shift, state.n_inducing)
    return settled & ~entering.any(1), following, _Steps(size, sign)


def _as_fit(problem: Problem, state: State, at: Marginals, converged: Tensor, iterations: int) -> Fit:
    return Fit(
        **vars(state),
        mean=at.mean,
        variance=at.variance,
        slope=at.relevance_slope - problem.tau,
        bound=problem.bound(state, at.mean, at.variance, at.divergence),
        converged=converged,
        iterations=torch.full_like(converged, iterations, dtype=torch.int32),
    )


def ascend(problem: Problem, marginals: Callable[[State, Tensor], Marginals]) -> Fit:
    """Climb the bound, retiring each fit as it converges."""
    state, size = problem.start, first_steps(problem)
    steps = _Steps(size, torch.zeros_like(size))
    running = torch.arange(len(size), device=size.device)
    places, fits = [], []
    for iteration in range(problem.max_iter):
        at = marginals(state, problem.x)
        converged, following, steps = _iterate(problem, state, steps, at, iteration)
        done = converged | (iteration == problem.max_iter - 1)
        if done.any():
            places.append(running[done])
            fits.append(_as_fit(problem[done], state[done], at[done], converged[done], iteration + 1))
            if done.all():
                break
            problem, following, steps, running = problem[~done], following[~done], steps[~done], running[~done]
        state = following
    return Fit.join(fits)[torch.cat(places).argsort()]
