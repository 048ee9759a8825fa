"""`mecgym check` names slots that are too long for their tasks."""

import pytest

from experiments.checkup.doubts import find_warnings
from experiments.checkup.survey import survey
from mecgym import QueueingScenario


def rounding_warnings(scenario):
    found = survey(scenario.replace(n_slots=10), episodes=1)
    return found, [text for text in find_warnings(scenario, found) if "rounding" in text]


def test_short_tasks_are_named_and_the_advice_ends_the_warning():
    # An upload takes 1 ms and the macro server 2 ms. The device would take 10 ms.
    scenario = QueueingScenario(link_bps=1e7, small_cells=0, arrival_probability=0.5).replace(
        tasks={"task_bits": 1e4, "cycles_per_bit": 1000}, users={"cpu_hz": 1e9}
    )
    found, [warning] = rounding_warnings(scenario)
    assert found.task_slots == pytest.approx(0.03)
    assert "needs 3 ms on its quickest route, but slot_s is 100 ms" in warning
    assert "Set slot_s to 1 ms" in warning
    assert "divide arrival_probability by 100 " in warning
    found, warnings = rounding_warnings(scenario.replace(slot_s="1 ms"))
    assert (found.task_slots, warnings) == (pytest.approx(3), [])


@pytest.mark.parametrize("preset", QueueingScenario.PRESETS)
def test_the_presets_are_quiet(preset):
    assert rounding_warnings(QueueingScenario.load(preset))[1] == []


def test_a_sample_without_tasks_says_nothing():
    found, warnings = rounding_warnings(QueueingScenario(arrival_probability=0))
    assert (found.task_slots, warnings) == (None, [])
