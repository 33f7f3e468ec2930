"""Measure the central claim of each Markov chain paper on real towers, as Markdown tables.

    python benchmarks/markov_claims.py TOWER.nc [TOWER.nc ...]

A tower holds 10-minute speeds named `ws_<height>`, of which the highest is used. The tables are
those of docs/markov.md. Each paper's method runs at its own step: hourly for the first two.
"""

import argparse
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.ndimage import gaussian_filter1d

from windfill.plugin import Generator, Model, Record, Stretch
from windfill_markov import Markov, QuantileMarkov, SeasonalMarkov, SparseMarkov

YEARS = 50
PLAIN = {"within": "uniform", "balanced": False}
Rows = Iterator[tuple[str, str]]


def top_speeds(path: Path) -> pd.Series:
    table = xr.load_dataset(path).to_dataframe().filter(regex="^ws_").astype(float)
    return table[max(table, key=lambda name: (float(name.split("_")[1]), table[name].count()))]


def hourly(speeds: pd.Series) -> pd.Series:
    hours = speeds.resample("1h")
    return hours.mean().where(hours.count() >= 4)


def record_of(speeds: pd.Series) -> Record:
    return Record(speeds.index.to_numpy(), speeds.to_numpy())


def draw(model: Model, measured: pd.Series) -> pd.Series:
    """The years that follow the record."""
    record = record_of(measured)
    steps = np.arange(1, YEARS * np.timedelta64(365, "D") // record.step)
    stretch = Stretch(record.times[-1] + record.step * steps, np.empty(0), np.empty(0))
    return pd.Series(model.sample(stretch, 1, np.random.default_rng(0))[0], stretch.times)


def synthetic(generator: Generator, measured: pd.Series) -> pd.Series:
    return draw(generator.fit(record_of(measured)), measured)


def moment_errors(made: pd.Series, measured: pd.Series) -> str:
    return f"{made.mean() / measured.mean() - 1:+.1%}, {made.std() / measured.std() - 1:+.1%}"


def roughness(made: pd.Series, measured: pd.Series) -> str:
    return f"{made.diff().std() / measured.diff().std():.2f}"


def first_and_second_order(speeds: pd.Series) -> Rows:
    measured = hourly(speeds)
    series = {"measured": measured}
    for order in (1, 2):
        made = synthetic(Markov(order=order, width=1, **PLAIN), measured)
        series[f"order {order}"] = made
        yield f"Error of mean, of SD: order {order}", moment_errors(made, measured)
    for name, one in series.items():
        lags = ", ".join(f"{one.autocorr(hours):.2f}" for hours in (1, 6, 24))
        yield f"Autocorrelation at 1, 6, 24 h: {name}", lags


def seasonal(speeds: pd.Series) -> Rows:
    measured = hourly(speeds)

    def means(series: pd.Series) -> pd.Series:
        return series.groupby(series.index.month % 12 // 3).mean()

    for name, generator in {
        "one chain for the year": Markov(width=1, **PLAIN),
        "one month a season": SeasonalMarkov(width=1, one_month=True, **PLAIN),
        "one month, order 2": SeasonalMarkov(order=2, width=1, one_month=True, **PLAIN),
        "whole seasons": SeasonalMarkov(width=1, **PLAIN),
        "the defaults": SeasonalMarkov(),
    }.items():
        errors = (means(synthetic(generator, measured)) / means(measured) - 1).abs()
        yield (
            f"RMS and worst error of season means: {name}",
            f"{np.sqrt((errors**2).mean()):.1%}, {errors.max():.1%}",
        )


def density(speeds: pd.Series, top: float) -> np.ndarray:
    """The Gaussian kernel density with a bandwidth of 0.1 m/s, on a grid of 0.01 m/s."""
    counts, _ = np.histogram(speeds.dropna(), np.arange(0, top + 0.01, 0.01))
    return gaussian_filter1d(counts / speeds.count() / 0.01, 10, mode="constant")


def quantile(speeds: pd.Series) -> Rows:
    training, testing = speeds.iloc[: len(speeds) // 2], speeds.iloc[len(speeds) // 2 :]
    generators = {
        "1 m/s states": Markov(width=1, **PLAIN),
        "mean and SD states": Markov(width=1, unit="sd", **PLAIN),
        "8 quantile states": QuantileMarkov(states=8, balanced=False),
        "default quantile states": QuantileMarkov(),
    }
    models = {name: one.fit(record_of(training)) for name, one in generators.items()}
    drawn = {name: draw(model, training) for name, model in models.items()}
    for name, made in drawn.items():
        errors = (
            np.sqrt(np.mean((density(made, half.max()) - density(half, half.max())) ** 2))
            for half in (training, testing)
        )
        yield f"Density RMSE, fitted and other half: {name}", ", ".join(f"{e:.4f}" for e in errors)
    for name, made in drawn.items():
        yield f"SD of steps over measured: {name}", roughness(made, training)
    forecasts = {name: model.forecast(testing, 18) for name, model in models.items()}
    eight = models["8 quantile states"]
    forecasts["8 quantile states, centres"] = eight.forecast(testing, 18, centres=True)
    forecasts["persistence"] = testing.to_numpy()
    for name, forecast in forecasts.items():
        error = np.sqrt(((testing.shift(-18) - forecast) ** 2).mean())
        yield f"3 h forecast RMSE (m/s): {name}", f"{error:.2f}"


def sparse(speeds: pd.Series) -> Rows:
    for name, generator in {
        "plain halving": SparseMarkov(balanced=False),
        "balanced": SparseMarkov(),
        "plain halving, order 8": SparseMarkov(order=8, balanced=False),
        "balanced, order 8": SparseMarkov(order=8),
    }.items():
        model = generator.fit(record_of(speeds))
        made = draw(model, speeds)
        yield f"Error of mean, of SD: {name}", moment_errors(made, speeds)
        if generator.order == 4:
            yield f"SD of steps over measured: {name}", roughness(made, speeds)
            yield f"Replay share: {name}", f"{model.diagnostics()['replay share']:.0%}"


def print_table(claim: Callable[[pd.Series], Rows], towers: dict[str, pd.Series]) -> None:
    columns = [dict(claim(speeds)) for speeds in towers.values()]
    print(f"\n{claim.__name__}\n\n| | {' | '.join(towers)} |\n|{' --- |' * (len(towers) + 1)}")
    for row in columns[0]:
        print(f"| {row} | {' | '.join(column[row] for column in columns)} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("towers", nargs="+", type=Path)
    towers = {path.stem: top_speeds(path) for path in parser.parse_args().towers}
    for claim in (first_and_second_order, seasonal, quantile, sparse):
        print_table(claim, towers)


if __name__ == "__main__":
    main()
