"""Standardising columns, whatever their units."""

from dataclasses import dataclass
from typing import Self

import numpy as np

# A spread this small beside the column's own size is rounding error in double precision.
_FLAT = 1e-12


@dataclass(frozen=True)
class Scaling:
    """Centre and spread (..., 1, K) of rows (..., n, K). A flat column has spread 0 and standardises to 0."""

    centre: np.ndarray
    spread: np.ndarray

    @classmethod
    def learn(cls, rows: np.ndarray) -> Self:
        centre = rows.mean(axis=-2, keepdims=True, dtype=np.float64)
        spread = np.sqrt(np.square(rows - centre).mean(axis=-2, keepdims=True))
        return cls(centre, np.where(spread > _FLAT * np.abs(centre), spread, 0.0))

    @property
    def varies(self) -> np.ndarray:
        """Which columns are not flat, (..., K)."""
        return self.spread[..., 0, :] > 0

    def apply(self, rows: np.ndarray) -> np.ndarray:
        return (rows - self.centre) / np.where(self.spread > 0, self.spread, np.inf)
