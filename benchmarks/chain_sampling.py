"""Time chain sampling beside quantecon on the same matrix, and weigh the sparse chain.

    python benchmarks/chain_sampling.py

Needs the `benchmarks` extra. Exit status 1 means a miss.
"""

import sys
import time
import tracemalloc
from collections.abc import Callable

import numpy as np
from quantecon import MarkovChain
from scipy.signal import lfilter

from windfill.plugin import Record, Stretch
from windfill_markov import Markov, QuantileMarkov, SparseMarkov

YEAR = 52_560
STEPS = 2_000_000
REPEATS = 9
MEMORY_LIMIT_MB = 100


def synthetic_record(years: int) -> Record:
    """10-minute speeds of a wind whose two components are AR(1), with 300 gaps a year."""
    rng, count = np.random.default_rng(0), years * YEAR
    speeds = np.hypot(*lfilter([0.8], [1, -0.99], rng.normal(size=(2, count))))
    speeds[rng.integers(count, size=300 * years)] = np.nan
    return Record(np.datetime64("2021-01-01") + np.arange(count) * np.timedelta64(10, "m"), speeds)


def stretch_after(record: Record, steps: int) -> Stretch:
    times = record.times[-1] + record.step * np.arange(1, steps + 1)
    return Stretch(times, np.array([7.0]), np.empty(0))


def best_seconds(*calls: Callable[[], object]) -> list[float]:
    """The least processor time of each call. They take turns, so that load slows all alike."""
    best = [np.inf] * len(calls)
    for _ in range(REPEATS):
        for which, call in enumerate(calls):
            began = time.process_time()
            call()
            best[which] = min(best[which], time.process_time() - began)
    return best


def speed_ratio(generator: Markov | QuantileMarkov, record: Record) -> float:
    model, stretch = generator.fit(record), stretch_after(record, STEPS)
    seen = model.states.sizes > 0
    rival, rng = MarkovChain(model.matrix()[seen][:, seen]), np.random.default_rng(0)
    ours, theirs = best_seconds(
        lambda: model.sample(stretch, 1, rng),
        lambda: rival.simulate(STEPS, init=0, random_state=rng),
    )
    rates = f"{STEPS / ours / 1e6:9.1f} {STEPS / theirs / 1e6:10.1f}"
    print(f"{generator.name:16} {seen.sum():6} {rates} {theirs / ours:6.2f}")
    return theirs / ours


def sparse_peak_megabytes(record: Record) -> float:
    """The most that is allocated at once to fit the record, and to draw as many steps again."""
    stretch, rng = stretch_after(record, len(record.times)), np.random.default_rng(0)
    tracemalloc.start()
    SparseMarkov().fit(record).sample(stretch, 1, rng)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> int:
    record = synthetic_record(years=3)
    print("Million steps a second. windfill draws states and speeds, quantecon states alone.")
    print(f"{'generator':16} {'states':>6} {'windfill':>9} {'quantecon':>10} {'ratio':>6}")
    generators = [QuantileMarkov(states=8), Markov(width=1, within="uniform"), Markov()]
    missed = [
        f"{generator} is slower than quantecon"
        for generator in generators
        if speed_ratio(generator, record) < 1
    ]
    peak = sparse_peak_megabytes(record)
    print(f"sparse-markov on three years: {peak:.1f} MB at its peak (limit {MEMORY_LIMIT_MB})")
    if peak >= MEMORY_LIMIT_MB:
        missed.append("sparse-markov takes too much memory")
    print("; ".join(missed) or "every target met")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
