"""`mecgym render`."""

from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
from PIL import Image
from tyro.conf import Positional

from experiments.commands.model_options import ModelOptions
from experiments.evaluation.contenders import make_contender, reads_observations
from experiments.evaluation.player import Player
from experiments.evaluation.presets import scenario_heading
from experiments.evaluation.sources import find_policy, scenario_for
from experiments.evaluation.suites import CUSTOM, Suite
from experiments.evaluation.wrapping import read_wrappings
from experiments.output import print_json
from mecgym.envs.registry import problem_of
from mecgym.settings.base import BaseScenario
from mecgym.support.checks import check_choice, check_count, check_number
from mecgym.support.files import refuse_existing, replacing
from mecgym.support.progress import progress

MAX_FRAMES = 1000  # all are held in memory until the file is written


@dataclass(frozen=True)
class Render(ModelOptions):
    """Write an episode of any method or agent as a GIF, one frame a slot.

    The same scenario and seed give the same slots, so two policies' GIFs compare frame by frame.

    Examples:

        mecgym render --out oracle.gif
        mecgym render greedy --scenario net.toml --slots 30 --out greedy.gif
        mecgym render runs/ppo --out agent.gif     on the scenario that it trained on
        mecgym render my_module:my_policy --out mine.gif
    """

    policy: Positional[str] = "oracle"
    """The name of a method or of shipped weights, a run's folder, module:function or a .zip."""
    out: Path = Path("episode.gif")
    """The GIF to write."""
    scenario: str | None = None
    """A preset's name or a scenario file. By default the agent's own, or the preset default."""
    env: str | None = None
    """The problem's name, or module:Class for one of your own. By default it is that of the file or
    the agent, or else association."""
    n_users: int | None = None
    """The number of users, in place of the scenario's."""
    slots: int | None = None
    """How many of the episode's first slots to show. By default all, but never more than 1,000."""
    seed: int = 0
    """The episode's seed."""
    fps: float = 4.0
    """Frames a second, from 0.1 to 50."""
    overwrite: bool = False
    """Replace the file if it already exists."""
    json: bool = False
    """Print JSON for scripts."""

    def run(self) -> None:
        check_choice("ending of --out", self.out.suffix.lower(), [".gif"])
        refuse_existing(self.out, self.overwrite)
        frame_ms = round(1000 / check_number("fps", self.fps, 0.1, 50))
        check_count("seed", self.seed, 0)
        if self.slots is not None:
            check_count("slots", self.slots, most=MAX_FRAMES)
        policy, scenario = self._policy_and_scenario()
        frames, rewards = self._play(policy, scenario)
        with replacing(self.out) as scratch:
            frames[0].save(
                scratch, save_all=True, append_images=frames[1:], duration=frame_ms, loop=0
            )
        mean = float(np.mean(rewards))
        if self.json:
            print_json({"file": str(self.out), "frames": len(frames), "mean_reward": mean})
        else:
            print(
                f"Wrote {self.out}: {len(frames)} slots of {self.policy} on scenario "
                f"{scenario_heading(scenario)}, mean reward {mean:.3f}."
            )

    def _policy_and_scenario(self) -> tuple[object, BaseScenario]:
        scenario = scenario_for([self.policy], self.env, self.scenario)
        policy = find_policy(self.policy, problem_of(scenario).NAME, self.trust_pickles)
        return policy, scenario.replace(
            n_slots=max(scenario.n_slots, self.slots or 1),
            n_users=scenario.n_users if self.n_users is None else self.n_users,
        )

    def _play(
        self, policy: object, scenario: BaseScenario
    ) -> tuple[list[Image.Image], list[float]]:
        suite, name = Suite(CUSTOM, scenario, 1), Path(self.policy).name
        observers = ((name, each) for each in [policy] if reads_observations(each, suite))
        options = self.wrapping_options()
        wrappings = read_wrappings(observers, **options, trust_pickles=self.trust_pickles)
        contender = make_contender(policy, self.policy, suite, 1, wrappings.get((name, id(policy))))
        player = Player(contender, suite, reference="oracle", render_mode="rgb_array")
        frames, rewards, n_frames = [], [], self.slots or min(scenario.n_slots, MAX_FRAMES)
        with progress("drawing", n_frames) as advance:
            for step in islice(player.episode(self.seed), n_frames):
                rewards.append(step.reward)
                picture = Image.fromarray(np.asarray(player.env.render()))
                frames.append(picture.quantize(128, Image.Quantize.MAXCOVERAGE))
                advance()
        return frames, rewards
