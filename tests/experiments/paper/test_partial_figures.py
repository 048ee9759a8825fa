import csv

import pytest

from experiments.paper.exhibit import column
from experiments.paper.partial_figures import ALONE, LIMITS, costs_by_scope, gaps, joint, limits
from tests.mecgym.partial.slots import slot, user


def test_each_scope_by_hand():
    # An even split gives each 1.5 GHz, at which only the first is quicker than on its device.
    instance = slot([user(), user(cpu_hz=2e9)], server_hz=3e9)
    assert costs_by_scope(instance) == pytest.approx(
        {
            "joint": 1 / 3 + 1 / 2,
            "offloading, then frequencies": 1 / 3 + 1 / 2,
            "offloading only": 2 / 3 + 1 / 2,
            "frequencies only": 3 / 4 + 2 / 3,
            "neither": 3 / 4 + 2 / 3,
        }
    )


def test_the_cost_falls_and_levels_off_as_each_limit_rises():
    exhibit = limits(2)
    for name, axes in zip(LIMITS, exhibit.picture.axes, strict=True):
        means = column(exhibit.rows, "cost", limit=name, method="oracle").reshape(-1, 2).mean(1)
        assert axes.lines[0].get_ydata() == pytest.approx(means)
        assert means[0] > means[1] > means[2] > means[-1]
        assert means[-1] == pytest.approx(means[-2], rel=0.02)


def test_optimising_more_costs_less():
    rows = joint(2).rows
    both, in_turn, offloading, frequencies, neither = column(rows, "cost").reshape(-1, 5).T
    for less, more in [(both, in_turn), (in_turn, offloading), (offloading, neither)]:
        assert (less <= more * (1 + 1e-9)).all()
    assert (both < frequencies).all()
    assert (frequencies <= neither * (1 + 1e-9)).all()


def test_the_papers_numbers_are_trivial_and_ours_are_not(tmp_path):
    exhibit = gaps(3)

    def gap(scenario, method):
        return column(exhibit.rows, "gap_percent", scenario=scenario, method=method)

    # A cycle costs 1 / f + 10⁻³⁰ f²; at best 3 of the 30 users have a third of the server each.
    device, server = (1 / hz + 1e-30 * hz**2 for hz in (1.5e9, 10e9 / 3))
    by_hand = 100 * (30 * device / (27 * device + 3 * server) - 1)
    assert [*gap("paper", "local"), *gap("paper", ALONE)] == pytest.approx([by_hand] * 2, abs=1e-4)
    assert gap("paper, equal weights", "local") == pytest.approx([0], abs=1e-4)
    assert min(*gap("default", "local"), *gap("default", "edge")) > 10

    exhibit.save(tmp_path, "gaps")
    saved = list(csv.DictReader((tmp_path / "gaps.csv").read_text(encoding="utf-8").splitlines()))
    assert {row["status"] for row in saved if row["method"] == "exact"} == {"optimal"}
