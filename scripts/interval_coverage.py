"""How often do cross-validation's 95% intervals hold the truth? Measured on simulated cohorts with no effect.

With no effect every method's true balanced accuracy and AUC are ½, and every true difference is 0.
"""

import argparse

import pandas as pd
from tqdm import trange

from eeggp.data.simulate import simulate
from eeggp.evaluate.crossval import cross_validate
from eeggp.evaluate.metrics import COMPARED_METRICS, paired_differences, summarise


def coverage(seed: int) -> pd.DataFrame:
    results = cross_validate(simulate(60, 8, 8, effect="none", seed=seed), "logistic,sliding-lda", seed=seed, jobs=1)
    summary = summarise(results.isel(row=[1, 2]))
    holds = {
        name: ((summary[f"{name}_low"] <= 0.5) & (summary[f"{name}_high"] >= 0.5)).mean() for name in COMPARED_METRICS
    }
    pairs = paired_differences(results)
    shares = pairs.groupby([pairs["first"] == "majority", "metric"])["within_noise"].mean()
    return pd.DataFrame({"score": holds, "difference": shares[False], "lead over majority": shares[True]})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cohorts", type=int, default=200)
    count = parser.parse_args().cohorts
    print(f"Share of 95% intervals that hold the truth, over {count} simulated cohorts of 60 subjects:")
    print(pd.concat([coverage(seed) for seed in trange(1000, 1000 + count)]).groupby(level=0).mean().round(3))


if __name__ == "__main__":
    main()
