"""Masks and spans of missing steps."""

import doctest

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from tests.towers import channel, tower_of
from windfill.model import gaps
from windfill.model.gaps import count_in, mask_of, outage, record_span, runs, spans_of
from windfill.model.measurements import Kind

# A missing value, short enough to keep the series below aligned.
_ = np.nan


def test_the_examples_in_the_docstrings_hold():
    results = doctest.testmod(gaps)
    assert results.attempted > 0
    assert results.failed == 0


@given(st.lists(st.booleans()))
def test_runs_and_masks_are_inverses(booleans):
    mask = np.array(booleans, dtype=bool)
    spans = runs(mask)
    assert mask_of(spans, len(mask)).tolist() == booleans
    assert count_in(spans, mask).tolist() == [stop - start for start, stop in spans]


def test_steps_that_are_not_due_do_not_split_a_gap():
    half_rate = channel([5, _, _, _, _, _, 6], due=[1, 0, 1, 0, 1, 0, 1])
    assert spans_of(half_rate.missing, half_rate.due).tolist() == [[2, 6]]


def test_an_outage_is_a_gap_in_every_speed():
    tower = tower_of(
        channel([_, 5, _, _, 6, _]),
        channel([_, _, 4, _, 5, _], height=40),
        channel([1, 2, 3, 4, 5, 6], Kind.DIRECTION),
    )
    assert outage(tower).tolist() == [1, 0, 0, 1, 0, 1]
    assert record_span(tower).tolist() == [0, 1, 1, 1, 1, 0]
