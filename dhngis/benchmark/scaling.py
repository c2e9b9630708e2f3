"""How time grows with size: the paper's exponential and power fits."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from dhngis.physics.problem import Array

_FEWEST_SIZES = 3


class Fit(NamedTuple):
    """A straight line through the logarithm of time. As in the paper, R² is of the seconds themselves."""

    exponential: bool
    factor_s: float
    rate: float
    r_squared: float = np.nan

    def seconds(self, routes: Array) -> Array:
        return self.factor_s * (np.exp(self.rate * routes) if self.exponential else routes**self.rate)

    def __str__(self) -> str:
        growth = f"exp({self.rate:.2g} n)" if self.exponential else f"n^{self.rate:.2f}"
        return f"{self.factor_s:.2g} s · {growth}"


def finished_seconds(runs: pd.DataFrame) -> pd.Series:
    """Return the mean time by number of routes, of the runs that ended by themselves."""
    return runs[runs["status"].isin(["optimal", "converged"])].groupby("routes")["seconds"].mean()


def fit_growth(seconds: pd.Series, *, exponential: bool) -> Fit | None:
    """Fit times by number of routes. Returns None if there are too few sizes to tell."""
    if len(seconds) < _FEWEST_SIZES:
        return None
    routes, measured_s = seconds.index.to_numpy(float), seconds.to_numpy(float)
    rate, offset = np.polyfit(routes if exponential else np.log(routes), np.log(measured_s), 1)
    fit = Fit(exponential, float(np.exp(offset)), float(rate))
    return fit._replace(r_squared=1 - float(np.mean((fit.seconds(routes) - measured_s) ** 2) / measured_s.var()))
