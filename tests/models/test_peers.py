import numpy as np
import pytest
from mne.decoding import SlidingEstimator
from scipy.special import expit
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from eeggp.models import peers
from eeggp.models.peers import LogisticClassifier, MajorityClassifier, SlidingLDAClassifier


def recordings(n, n_electrodes, seed=0):
    rng = np.random.default_rng(seed)
    y = (np.arange(n) % 3 == 0).astype(int)
    x = rng.normal(size=(n, n_electrodes, 5)) + rng.normal(size=(n, 1, 5))
    x[:, 0] += y[:, None]
    return x * rng.uniform(1, 9, (n_electrodes, 1)), y


@pytest.mark.parametrize(("n", "n_electrodes"), [(40, 6), (12, 20), (20, 1)])
def test_sliding_lda_equals_mne_and_scikit_learn(n, n_electrodes, monkeypatch):
    monkeypatch.setattr(peers, "_CHUNK_BYTES", 4000)
    (x, y), (new, _) = recordings(n, n_electrodes), recordings(9, n_electrodes, seed=1)
    sliding = SlidingEstimator(LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto"), verbose=False)
    log_odds = sliding.fit(x, y).decision_function(new)
    model = SlidingLDAClassifier().fit(x, y)
    np.testing.assert_allclose(model.predict_local_proba(new), expit(log_odds), atol=1e-8)
    np.testing.assert_allclose(model.predict_proba(new)[:, 1], expit(log_odds.mean(axis=1)), atol=1e-8)


def test_logistic_equals_the_scikit_learn_pipeline():
    (x, y), (new, _) = recordings(40, 6), recordings(9, 6, seed=1)
    pipeline = make_pipeline(StandardScaler(), LogisticRegression(max_iter=1000)).fit(x.reshape(40, -1), y)
    expected = pipeline.predict_proba(new.reshape(9, -1))
    np.testing.assert_allclose(LogisticClassifier().fit(x, y).predict_proba(new), expected, atol=1e-10)


@pytest.mark.parametrize("peer", [LogisticClassifier, SlidingLDAClassifier])
@pytest.mark.parametrize("n", [3, 4, 30])
def test_flat_and_duplicated_electrodes_and_volts_change_nothing(peer, n):
    x, y = recordings(n, 6)
    x[:, 1], x[:, 2], x[:, :, 0] = 0.1, x[:, 3], 0
    microvolts, volts = (peer().fit(x * unit, y).predict_proba(x * unit) for unit in (1, 1e-6))
    np.testing.assert_allclose(volts, microvolts, atol=1e-4, equal_nan=False)


def test_majority_gives_the_training_share():
    x, y = recordings(30, 2)
    model = MajorityClassifier().fit(x, y)
    assert not model.predict(x).any()
    np.testing.assert_allclose(model.predict_proba(x)[:, 1], 1 / 3)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("peer", [MajorityClassifier, LogisticClassifier, SlidingLDAClassifier])
def test_scikit_learns_own_checks(peer):
    failed = [check["check_name"] for check in check_estimator(peer(), on_fail=None) if check["status"] == "failed"]
    assert not failed
