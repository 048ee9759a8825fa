import pytest
from matplotlib.figure import Figure

from mecgym import Decision, allocate
from mecgym.partial.picture import draw_bars
from tests.mecgym.partial.slots import slot, user


def bar_tops(instance, solution):
    axes = Figure().add_subplot()
    draw_bars(axes, instance, solution)
    return [
        [path.vertices[:, 1].max() for path in bars.get_paths()]
        for panel in axes.child_axes
        for bars in panel.collections
    ]


def test_the_bars_show_costs_and_frequencies_with_the_dearest_task_first():
    instance = slot([user(), user(task_bits=4e6, max_server_hz=2e9)])
    assert bar_tops(instance, None) == [[4, 1], [2, 6]]
    tops = bar_tops(instance, allocate(instance, Decision(offloaded=[0, 0.5])))
    assert tops == [pytest.approx(row) for row in ([4, 1], [2, 1], [3, 1], [2, 6], [2, 0])]
