"""`Viewer`: an environment's figure, as pixels or in a window."""

from typing import Any

import numpy as np

from mecgym.envs.own.slotwise import SlotwiseProblem
from mecgym.envs.simulator import Outcome, Simulator


class Viewer:
    """Keeps one figure between frames. A copy starts without it, so environments pickle."""

    def __init__(self) -> None:
        self._figure: Any = None
        self._window: Any = None

    def __reduce__(self) -> tuple[type["Viewer"], tuple[()]]:
        return Viewer, ()

    def draw(self, simulator: Simulator, row: int, last: Outcome | None) -> None:
        """Picture the slot that `last` was played in, or without it the current one."""
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        problem = simulator.problem
        slot = simulator.slot if last is None else simulator.slot - 1
        instance = simulator.instance(row, slot - simulator.slot)
        title, solution = f"slot {slot + 1} of {simulator.scenario.n_slots}", None
        if last is not None:
            solution = problem.actions.solution_of(last.plans[row], last.totals[row])
            name = "reference" if callable(simulator.reference) else simulator.reference
            display = problem.display
            title += f": {display.objective_name} {display.objective(solution.cost):.4g}"
            # With queues or a user's state, the reference is not comparable with this slot's cost.
            users_state = problem.SEQUENTIAL and isinstance(problem, SlotwiseProblem)
            if name and not (problem.LOGS_TASKS or users_state):
                title += f", {name} {display.objective(last.reference_costs[row]):.4g}"
            title += f", reward {last.rewards[row]:.3f}"
        if self._figure is None:
            self._figure = Figure(figsize=(6.4, 6.4), dpi=100)
            FigureCanvasAgg(self._figure)
        self._figure.clear()
        axes = self._figure.add_axes((0.12, 0.17, 0.8, 0.77))
        problem.display.picture(axes, instance, solution)
        axes.set_title(title, fontsize=11)

    def pixels(self) -> np.ndarray:
        """The picture as RGB [height, width, 3]."""
        self._figure.canvas.draw()
        return np.asarray(self._figure.canvas.buffer_rgba())[..., :3].copy()

    def show(self, seconds: float) -> None:
        """Put the picture in a window. Without a screen there is nothing to wait for."""
        from matplotlib import pyplot

        if self._window is None or not pyplot.fignum_exists(self._window.number):
            self._window = pyplot.figure(figsize=self._figure.get_size_inches(), dpi=100)
            self._window.canvas.manager.set_window_title("mecgym")
        self._window.clear()
        axes = self._window.add_axes((0, 0, 1, 1))
        axes.imshow(self.pixels())
        axes.set_axis_off()
        if self._window.canvas.required_interactive_framework:
            self._window.show()
            self._window.canvas.draw_idle()
            self._window.canvas.start_event_loop(seconds)

    def close(self) -> None:
        if self._window is not None:
            from matplotlib import pyplot

            pyplot.close(self._window)
        self._figure = self._window = None
