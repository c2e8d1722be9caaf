"""Local Gaussian process classification and activation maps for two groups of EEG recordings."""

from importlib import import_module
from typing import Any

from eeggp.errors import InputError
from eeggp.version import __version__

# Resolved on first use, so that `eeggp --help` and `eeggp info` never pay for importing torch.
_HOMES = {
    "load": "eeggp.data.loading",
    "save_cohort": "eeggp.data.cohort_file",
    "simulate": "eeggp.data.simulate",
    "GPSelector": "eeggp.selection.selector",
    "LocalGPClassifier": "eeggp.models.lgp",
    "LocalGPPlusClassifier": "eeggp.models.lgp_plus",
    "LocalBayesClassifier": "eeggp.models.lbm",
    "save_model": "eeggp.models.model_file",
    "load_model": "eeggp.models.model_file",
    "cross_validate": "eeggp.evaluate.crossval",
    "summarise": "eeggp.evaluate.metrics",
    "paired_differences": "eeggp.evaluate.metrics",
    "read_results": "eeggp.evaluate.results",
    "permutation_map": "eeggp.evaluate.maps",
    "write_report": "eeggp.report.page",
}

__all__ = ["InputError", "__version__"]
__all__ += list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'eeggp' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)
