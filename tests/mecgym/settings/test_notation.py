"""Parameters as papers print them."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from experiments.checkup.doubts import find_warnings
from experiments.checkup.survey import survey
from mecgym import InputError, PartialScenario, Scenario
from mecgym.scenarios.parts import Tasks
from mecgym.settings.quantities import read_units
from mecgym.settings.template import scenario_text


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("10^-13 W", "W", 1e-13),
        ("10^(−13) W", "W", 1e-13),
        ("10^-17.4 mW", "W", pytest.approx(3.981e-21, rel=1e-4, abs=0)),
        ("3×10^9 cycles/s", "Hz", 3e9),
        ("2.5 x 10⁹ CPU cycles/sec", "Hz", 2.5e9),
        (r"$5 \times 10^{6}$ Hz", "Hz", 5e6),
        ("10⁻²⁸", "", 1e-28),
        ("10^{-28}", "", 1e-28),
        ("10**-28", "", 1e-28),
        ("(0.5–1)×10^9 Hz", "Hz", (5e8, 1e9)),
        ("[0.5, 1] × 10⁹", "Hz", (5e8, 1e9)),
        ("[300, 500] KB", "bit", (2.4e6, 4e6)),
        ("U[300KB,0.5MB]", "bit", (2.4e6, 4e6)),
        ("300∼500 KB", "bit", (2.4e6, 4e6)),
        ("10^8 – 10^9 Hz", "Hz", (1e8, 1e9)),
        ("[10^-28, 10^-27]", "", (1e-28, 1e-27)),
        ("− 104 dBm", "W", pytest.approx(3.981e-14, rel=1e-4, abs=0)),
        ("[− 10, − 0] dBm", "W", (1e-4, 1e-3)),
        ("1 gigacycles per second", "Hz", 1e9),
        ("1000 Megacycles", "cycle", 1e9),
        ("500-1e3 Hz", "Hz", (500, 1000)),
        ("0 to 5e6", "bit", (0, 5e6)),
        (["10⁸", "10^{9}"], "Hz", [1e8, 1e9]),
    ],
)
def test_it_is_read(text, unit, value):
    assert read_units("x", text, unit, ranged=True) == value


@pytest.mark.parametrize(
    ("text", "unit", "both", "apart"),
    [
        ("0.5-1e9 Hz", "Hz", (5e8, 1e9), (0.5, 1e9)),
        ("1~5e6 bits", "bit", (1e6, 5e6), (1, 5e6)),
        ("0.5–1×10^9 Hz", "Hz", (5e8, 1e9), (0.5, 1e9)),
    ],
)
def test_a_lone_exponent_is_refused_with_both_spellings(text, unit, both, apart):
    with pytest.raises(InputError, match="meant for both ends") as error:
        read_units("x", text, unit, ranged=True)
    spellings = str(error.value).split('"')[1::2]
    assert [read_units("x", each, unit, ranged=True) for each in spellings] == [both, apart]


@given(st.text("0123459.-+e^{}()[],×x⁻²∼ WKB", max_size=14))
def test_any_text_gives_a_size_or_a_message(text):
    try:
        outcome = np.min(Tasks(task_bits=text).task_bits) >= 0
    except InputError as error:
        outcome = str(error).startswith("task_bits")
    assert outcome


@pytest.mark.parametrize(
    "law",
    [
        "128.1 + 37.6 log10(d), d in km",
        "PL(dB) = 128.1+37.6*log10(d[km])",
        r"128.1 + 37.6\log_{10}(d/1 km) dB",
        "37.6 log10(d) + 128.1, d in km",
        "128.1 + 37.6 lg d (km)",
        "15.3 + 37.6 log₁₀(R), R in meters",
        "15.3 + 37.6log10(d [m])",
    ],
)
def test_a_path_loss_as_a_formula(law):
    cell = Scenario(small_cells=[{"path_loss": law}]).small_cells[0]
    assert cell.path_loss(np.array([100.0, 1.0])) == pytest.approx([90.5, 52.9])  # from 10 m on


@pytest.mark.parametrize(
    ("law", "message"),
    [
        ("128.1 + 37.6 log10(d)", "must say the unit of d"),
        ("128.1 + 37.6 log10(d[km]), d in m", "must say the unit of d"),
        ("32.4 + 20 log10(d) + 20 log10(f), d in km", "write it as"),
        ("128.1 + 37.6 ln(d), d in km", "write it as"),
    ],
)
def test_a_formula_that_leaves_doubt(law, message):
    with pytest.raises(InputError, match=f"macro.path_loss .*{message}"):
        Scenario(macro={"path_loss": law})


def test_cycles_a_task_are_drawn_apart_from_its_size(tmp_path):
    scenario = Scenario.load("paper").replace(
        n_users=2000, n_slots=1, tasks={"task_bits": "[300, 500] KB", "cycles": "1 to 2 Gcycles"}
    )
    env = gym.make("MEC-Association-v0", scenario=scenario, reference="local").unwrapped
    env.reset(seed=0)
    users = env.instance.users
    cycles = users["task_bits"] * users["cycles_per_bit"]
    assert (cycles.min(), cycles.max()) == pytest.approx((1e9, 2e9), rel=0.01)
    assert abs(np.corrcoef(cycles, users["task_bits"])[0, 1]) < 0.1
    (tmp_path / "own.toml").write_text(scenario_text(scenario), encoding="utf-8")
    assert (
        Scenario.load(tmp_path / "own.toml") == Scenario.from_dict(scenario.to_dict()) == scenario
    )
    assert scenario.replace(tasks={"cycles_per_bit": 5}).tasks.cycles is None
    assert PartialScenario(tasks={"cycles": 1e9}).tasks.cycles_per_bit is None
    with pytest.raises(InputError, match="but not both"):
        Scenario(tasks={"cycles": 1e9, "cycles_per_bit": [50, 750]})


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"users": {"kappa": 1e-11}}, "users.kappa is 1e-11"),
        ({"macro": {"kappa": 1e-37}}, "macro.kappa is 1e-37"),
        ({"macro": {"path_loss": {"per_decade_db": 3.76}}}, "exponent of 3.76 is 37.6"),
        ({"tasks": {"cycles": 1000}}, "Mcycles"),
        (
            {"small_cells": [{}, {"position_m": (9000, 0)}], "users": {"hotspot_share": 0}},
            "no user can reach small_cells[1]:",
        ),
    ],
)
def test_check_warns(changes, warning):
    scenario = Scenario().replace(**changes)
    assert any(warning in each for each in find_warnings(scenario, survey(scenario, 5)))


@pytest.mark.parametrize("preset", ["default", "paper", "district"])
def test_check_finds_no_slip_in_a_preset(preset):
    scenario = Scenario.load(preset)
    assert all("trivial" in each for each in find_warnings(scenario, survey(scenario, 5)))
