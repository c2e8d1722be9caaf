from itertools import groupby

import numpy as np
import pytest
from scipy.special import expit

from eeggp import InputError, LocalGPClassifier, LocalGPPlusClassifier, simulate
from eeggp.models.aggregation import RULES, calibrate, get_rule, longest_run, longest_run_length, weighted_vote


def test_run_lengths_match_a_plain_count():
    flags = np.random.default_rng(0).random((200, 9)) < 0.5
    expected = [max((len(list(run)) for flag, run in groupby(row) if flag), default=0) for row in flags]
    np.testing.assert_array_equal(longest_run_length(flags), expected)


@pytest.mark.parametrize(
    ("local", "positive"),
    [
        ([0.6, 0.6, 0.6, 0.0, 0.0, 0.6, 0.0, 0.0], True),
        ([0.9, 0.9, 0.4, 0.4], True),
        ([0.6, 0.6, 0.1, 0.1], False),
        ([0.5, 0.5, 0.49999, 0.5, 0.8, 0.8, 0.3], True),
        ([0.5, 0.5, 0.50001, 0.5, 0.2, 0.2, 0.7], False),
    ],
)
def test_longest_run_with_equal_runs_and_undecided_points(local, positive):
    assert (longest_run(np.array([local]))[0] > 0.5) == positive


def test_given_classes_overrule_the_probabilities():
    assert longest_run(np.array([[0.5, 0.5, 0.1]]), np.array([[1, 1, 0]]))[0] > 0.5


def test_weighted_vote():
    np.testing.assert_allclose(weighted_vote(np.array([[0.9, 0.3, 0.3], [0.5, 0.5, 0.5]])), [2 / 3, 0.5])


def test_calibration_recovers_a_known_line():
    rng = np.random.default_rng(0)
    scores = rng.normal(30, 10, 20_000)
    y = rng.random(len(scores)) < expit(0.2 * scores - 5)
    np.testing.assert_allclose(calibrate(scores, y.astype(int)), [0.2, -5], rtol=0.05)


def test_calibration_of_separated_backward_and_constant_scores():
    y = np.repeat([0, 1], [30, 10])
    assert 1 < calibrate(y * 1.0, y)[0] < 20
    assert 0 < calibrate(y * -1.0, y)[0] < 0.1
    np.testing.assert_allclose(calibrate(np.ones(40), y), [0, np.log(1 / 3)])


@pytest.mark.parametrize("name", RULES)
def test_rules_take_certain_probabilities_and_treat_the_classes_alike(name):
    rng = np.random.default_rng(1)
    y = np.arange(30) % 2
    local = expit(rng.normal(y[:, None] - 0.5, 1, (30, 7)))
    local[0, :2] = 0, 1
    rule = get_rule(name)
    probability = rule.apply(local, rule.learn(local, y))
    np.testing.assert_allclose(probability + rule.apply(1 - local, rule.learn(1 - local, 1 - y)), 1, atol=1e-5)


@pytest.mark.parametrize("name", RULES)
@pytest.mark.parametrize("model", [LocalGPPlusClassifier, LocalGPClassifier])
def test_any_rule_serves_any_local_model(model, name):
    cohort = simulate(100, 6, 8, effect="diffuse", size=3)
    x, labels = cohort["eeg"], cohort["label"].to_numpy()
    assert model(aggregation=name, random_state=0).fit(x[:40], labels[:40]).score(x[40:], labels[40:]) > 0.75


def test_an_unknown_rule_lists_the_known():
    with pytest.raises(InputError, match="mean-evidence"):
        get_rule("best")
