import math

import numpy as np
import pytest
from scipy import stats

from experiments.evaluation.statistics import estimate, interquartile_mean, worst_5_percent


def test_summaries_by_hand():
    assert interquartile_mean(np.array([100, 1, 2, 3, 4, 5, 6, -50])) == 3.5
    assert worst_5_percent(np.arange(40.0)[::-1]) == 0.5


def test_the_interval_is_scipys_for_independent_episodes():
    values = np.random.default_rng(0).exponential(size=200)
    expected = stats.bootstrap(
        [values], np.mean, method="percentile", random_state=0
    ).confidence_interval
    assert estimate(values)[1:] == pytest.approx(expected, abs=0.012)


def test_repeating_an_episodes_slots_does_not_narrow_the_interval():
    episodes = np.random.default_rng(0).normal(size=(1, 30, 1))
    assert estimate(episodes.repeat(20, axis=2)) == pytest.approx(estimate(episodes))


def test_training_seeds_that_differ_widen_it():
    values = np.array([0.0, 1.0, 2.0]).reshape(3, 1, 1).repeat(500, axis=1)
    _, low, high = estimate(values)
    assert high - low > 1


def test_one_episode_has_no_interval():
    assert math.isnan(estimate(np.ones((1, 1, 10))).low)


def test_the_iqm_leaves_out_a_quarter_at_each_end():
    assert interquartile_mean(np.arange(20.0) ** 2) == np.mean(np.arange(5, 15) ** 2)


def test_the_worst_twentieth_is_rounded_up_to_whole_slots():
    assert worst_5_percent(np.arange(21.0)) == 0.5


def test_a_fortieth_of_the_resamples_lie_beyond_each_end():
    means = []

    def noted_mean(values):
        means.append(values.mean(axis=-1))
        return means[-1]

    _, low, high = estimate(np.random.default_rng(0).normal(size=50), noted_mean)
    resampled = np.hstack(means)
    beyond = (resampled < low).mean(), (resampled > high).mean()
    assert beyond == pytest.approx((0.025, 0.025), abs=0.001)


def test_the_interval_is_scipys_where_only_the_training_seeds_differ():
    seeds = np.arange(10.0)
    expected = stats.bootstrap([seeds], np.mean, method="percentile", random_state=0)
    found = estimate(seeds.reshape(10, 1, 1).repeat(2, axis=1))
    assert found[1:] == pytest.approx(expected.confidence_interval, abs=0.25)
