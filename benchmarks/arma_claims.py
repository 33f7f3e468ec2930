#!/usr/bin/env python3
"""Measure the ARMA paper's claims, and the defaults beside its method: the tables of docs/arma.md.

    python benchmarks/arma_claims.py TOWER.nc [TOWER.nc ...]

Each file has speeds named ws_HEIGHT or ws_HEIGHT_BOOM on an even time axis. The highest is used.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from windfill.plugin import Record, Stretch
from windfill.resource.climate import by_regression
from windfill_arma import Arma

PAPER = Arma(distribution="power", smooth=False, calibrate=False)
METHODS = {"default": Arma(), "uncalibrated": Arma(calibrate=False), "paper": PAPER}
NOTHING = np.empty(0)
YEARS = 50


def top_speed(path):
    table = xr.load_dataset(path).to_dataframe().filter(regex="^ws_").astype(float)
    return table[max(table, key=lambda name: (float(name.split("_")[1]), table[name].count()))]


def fit(generator, speeds):
    return generator.fit(Record(speeds.index.to_numpy(), speeds.to_numpy()))


def simulate(model, speeds):
    """Fifty years' worth of free draws over the record's own times and gaps, a column each."""
    step = speeds.index[1] - speeds.index[0]
    members = round(YEARS * pd.Timedelta("365D") / (speeds.count() * step))
    stretch = Stretch(speeds.index.to_numpy(), NOTHING, NOTHING)
    draws = model.sample(stretch, members, np.random.default_rng(0))
    return pd.DataFrame(np.where(speeds.notna(), draws, np.nan).T, speeds.index)


def one_step_ahead(model, speeds):
    times, values = speeds.index.to_numpy(), speeds.to_numpy()
    predicted = np.full(len(values), np.nan)
    for t in np.flatnonzero(speeds.notna() & speeds.shift().notna()):
        stretch = Stretch(times[t : t + 1], values[max(t - 168, 0) : t], NOTHING)
        predicted[t] = model.predict(stretch).mean[0]
    return pd.Series(predicted, speeds.index)


def own_months(model):
    return {number: one for number, one in model.months.items() if one.learnt_from == (number,)}


def count(months, holds):
    return f"{sum(map(holds, months.values()))} of {len(months)}"


def passes_box_pierce(month):
    return month.box_pierce.p_value > 0.05


def span(errors):
    return f"{min(errors):+.1%} to {max(errors):+.1%}"


def beats_weibull(measured, drawn):
    """Whether the draws' shares of 1 m/s bins are nearer the measured ones than the Weibull's."""
    edges = np.arange(np.ceil(measured.max()) + 1)
    shares = [np.histogram(one, edges)[0] / len(one) for one in (measured, drawn)]
    shape, scale = by_regression(measured)
    weibull = np.diff(stats.weibull_min.cdf(edges, shape, scale=scale))
    return np.linalg.norm(shares[1] - shares[0]) < np.linalg.norm(weibull - shares[0])


def paper_claims(speeds):
    """The paper's method on hourly means, as the paper has it."""
    hours = speeds.resample("1h")
    hourly = hours.mean().where(hours.count() == hours.count().max())
    model = fit(PAPER, hourly)
    months, drawn = own_months(model), simulate(model, hourly)
    predicted = one_step_ahead(model, hourly)
    errors, better = [], 0
    for number in months:
        inside = hourly.index.month == number
        real, made = hourly[inside], drawn[inside]
        real_values, made_values = real.dropna().to_numpy(), made.dropna().to_numpy().ravel()
        memory = made.unstack().corr(drawn.shift()[inside].unstack())
        errors.append(
            {
                "monthly mean": made_values.mean() / real_values.mean() - 1,
                "monthly variance": made_values.var() / real_values.var() - 1,
                "monthly lag-1 autocorrelation": memory / real.corr(hourly.shift()) - 1,
            }
        )
        better += beats_weibull(real_values, made_values)
    return {
        "commonest order": model.diagnostics()["commonest order"],
        "ARMA(2,1) or (2,2) chosen": count(months, lambda m: m.process.order in {(2, 1), (2, 2)}),
        "Box-Pierce passed": count(months, passes_box_pierce),
        "the same, at the tower's step": count(own_months(fit(PAPER, speeds)), passes_box_pierce),
        "distribution nearer than Weibull": f"{better} of {len(months)}",
        **pd.DataFrame(errors).apply(span),
        "draws: correlation with the record": f"{drawn.corrwith(hourly).mean():.2f}",
        "one-step predictions: correlation": f"{predicted.corr(hourly):.2f}",
        "one-step predictions: variance": f"{predicted.var() / hourly.var() - 1:+.0%}",
    }


def coverage(model, speeds, length):
    """The share of values inside the 90% interval, when stretches of this length are hidden."""
    times, values, inside = speeds.index.to_numpy(), speeds.to_numpy(), []
    for start in range(1, len(values) - length, 101):
        stop = start + length
        if np.isfinite(values[start - 1 : stop + 1]).all():
            around = values[max(start - 1008, 0) : start], values[stop : stop + 1008]
            _, lower, upper = model.predict(Stretch(times[start:stop], *around))
            inside.append((lower <= values[start:stop]) & (values[start:stop] <= upper))
    return np.mean(inside)


def fidelity(generator, speeds):
    """How far draws at the tower's own step are from its record."""
    model = fit(generator, speeds)
    drawn = simulate(model, speeds)
    pooled, step = drawn.unstack(), speeds.index[1] - speeds.index[0]
    commonest = speeds.mode()[0]

    def memory_error(span):
        lag = pd.Timedelta(span) // step
        return f"{pooled.corr(drawn.shift(lag).unstack()) - speeds.autocorr(lag):+.2f}"

    def calms(values):
        return (values == commonest).sum() / values.count()

    return {
        "mean": f"{pooled.mean() / speeds.mean() - 1:+.1%}",
        "SD": f"{pooled.std() / speeds.std() - 1:+.1%}",
        "mean cube": f"{(pooled**3).mean() / (speeds**3).mean() - 1:+.1%}",
        "SD of steps": f"{drawn.diff().unstack().std() / speeds.diff().std() - 1:+.0%}",
        "ACF 1 h": memory_error("1h"),
        "ACF 24 h": memory_error("24h"),
        "calms (measured)": f"{calms(pooled):.1%} ({calms(speeds):.1%})",
        "cover 1 h": f"{coverage(model, speeds, pd.Timedelta('1h') // step):.0%}",
        "cover 24 h": f"{coverage(model, speeds, pd.Timedelta('24h') // step):.0%}",
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("towers", nargs="+", type=Path)
    towers = {path.stem: top_speed(path) for path in parser.parse_args().towers}
    print(pd.DataFrame({name: paper_claims(one) for name, one in towers.items()}).to_string())
    found = {
        (name, method): fidelity(generator, speeds)
        for name, speeds in towers.items()
        for method, generator in METHODS.items()
    }
    print(pd.DataFrame(found).T.to_string())


if __name__ == "__main__":
    main()
