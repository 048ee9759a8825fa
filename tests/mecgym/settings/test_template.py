import tomllib

import pytest

from mecgym import InputError, Scenario
from mecgym.envs.registry import PROBLEMS
from mecgym.settings.fields import leaves
from mecgym.settings.template import scenario_text

PRESETS = [(p.SCENARIO, name) for p in PROBLEMS.values() for name in p.SCENARIO.PRESETS]


@pytest.mark.parametrize(("kind", "name"), PRESETS)
def test_every_preset_comes_back_and_every_setting_is_explained(kind, name):
    preset = kind.load(name)
    text = scenario_text(preset)
    assert kind.from_dict(tomllib.loads(text)) == preset
    prose = text.replace("\n# ", " ")
    assert all(rule.meaning in prose for _, rule, _ in leaves(preset))


@pytest.mark.parametrize("cells", [[], [{"position_m": (1 / 3, -2)}, {"kappa": (0, 1e-27)}]])
def test_odd_values_and_text_come_back(cells):
    users = {"positions_m": [(1, 2), (3, 4.5)], "max_power_w": "23 dBm"}
    scenario = Scenario(name='a "b"\n\\ é😀\x7f', small_cells=cells, users=users)
    text = scenario_text(scenario, ["a note\nn_users = 1\x00"])
    assert Scenario.from_dict(tomllib.loads(text)) == scenario


def test_a_function_cannot_be_written():
    with pytest.raises(InputError, match="fading is a Python object"):
        scenario_text(Scenario(fading=lambda rng, shape: 1.0))
