"""The report's charts stay readable, whatever the methods' spread."""

import re

import numpy as np
import pytest

import agents
import experiments
from experiments.evaluation.reports import charts
from experiments.paper_plots import print_style


@pytest.mark.parametrize(("rival", "scale"), [("greedy", "linear"), ("random", "log")])
def test_a_far_worse_method_does_not_squeeze_the_others(rival, scale):
    evaluation = experiments.evaluate(scenario="town", methods=[rival], episodes=1, slots=1)
    (axes,) = charts.latency_against_energy(evaluation).axes
    assert axes.get_xscale() == scale

    scenario, oracle = evaluation.suite.scenario, evaluation["oracle"]
    weights = np.array([scenario.weight_latency, scenario.weight_energy])
    dashes = axes.lines[-1].get_xydata() @ weights
    assert dashes == pytest.approx(weights @ (oracle.latency_s, oracle.energy_j))


def test_even_one_method_has_several_labelled_times():
    evaluation = experiments.evaluate(methods=["oracle"], n_users=5, episodes=1, slots=1)
    (axes,) = charts.quality_against_time(evaluation).axes
    low, high = axes.get_xlim()
    assert sum(low <= tick <= high for tick in axes.get_xticks()) >= 2


@pytest.mark.parametrize("best_of", [1, 2])
def test_a_learning_curve_has_its_agents_whole_name_and_no_more(best_of):
    policies = {"small, then large": agents.load("default")}
    evaluation = experiments.evaluate(
        policies, best_of=best_of, refine=True, methods=[], episodes=1, slots=1, bound_time_s=0
    )
    (axes,) = charts.learning_curves(evaluation).axes
    assert axes.get_legend_handles_labels()[1] == ["small, then large", "oracle"]


@pytest.mark.parametrize("env", ["association", "queueing"])
def test_gap_axes_have_plain_numbers_and_span_only_the_gaps_that_occur(env):
    evaluation = experiments.evaluate(env=env, methods=["local"], episodes=3, slots=5)
    gaps = [100 * evaluation.gaps(evaluation.optimalities(name)) for name in ("oracle", "local")]
    (profile,) = charts.performance_profiles(evaluation).axes
    scale = profile.xaxis.get_transform().transform
    used = np.ptp(scale(np.array([np.min(gaps), np.max(gaps)])))
    assert used / np.ptp(scale(np.array(profile.get_xlim()))) > 0.85
    for axis in (profile.xaxis, charts.quality_against_time(evaluation).axes[0].yaxis):
        labels = [label.get_text() for label in axis.get_ticklabels(which="both")]
        assert all(re.fullmatch(r"−?[\d.]+", label) for label in labels)


def test_lines_differ_without_their_colours():
    looks = {(style["marker"], style["linestyle"]) for style in map(print_style, range(40))}
    assert len(looks) == 40
