"""Playing every point of a variation."""

from collections.abc import Sequence
from pathlib import Path

from baselines.registry import too_slow
from experiments.evaluation.curves import checkpoints
from experiments.evaluation.curves.lines import Lines
from experiments.evaluation.curves.point import Point, point_of
from experiments.evaluation.curves.results import Curves
from experiments.evaluation.curves.variation import Variation
from experiments.evaluation.lineup import Lineup
from experiments.evaluation.player import Player
from experiments.evaluation.row_policies import contenders_by_row
from experiments.evaluation.suite_playing import play_suite
from experiments.evaluation.suites import Suite
from mecgym import InputError
from mecgym.support import seeds
from mecgym.support.checks import blaming, warn
from mecgym.support.files import claimed
from mecgym.support.progress import tracked


def refuse_unplayable(suites: Sequence[Suite], lineup: Lineup) -> None:
    """Refuse a user's policy that cannot play a slot at any point, before the long work begins."""
    own = [(name, policy) for name, policy in lineup.policies if not isinstance(policy, str)]
    errors: dict[str, InputError] = {}
    playable = set()
    for suite in suites:
        rows = contenders_by_row(own, suite, lineup.best_of, lineup.wrappings, tolerant=True)
        for name in [name for name in rows if name not in playable]:
            try:
                next(Player(rows[name][0], suite).episode(seeds.VALIDATION))
                playable.add(name)
            except InputError as error:
                errors.setdefault(name, error)
        if playable == rows.keys():
            return
    raise next(error for name, error in errors.items() if name not in playable)


def play_curves(
    suite: Suite,
    variation: Variation,
    lineups: Sequence[Lineup],
    out: Path | None,
    overwrite: bool,
    notes: Sequence[str] = (),
) -> Lines:
    """Play each point with its lineup. With `out`, keep points as they finish, and save the end."""
    if out is None:
        return Lines(suite, variation, _play(variation, lineups, None), list(notes))
    with claimed(out, lambda: checkpoints.refuse_results(out, overwrite)):
        lines = Lines(suite, variation, _play(variation, lineups, out), list(notes))
        Curves(lines).save(out, overwrite=True)
        checkpoints.delete_points(out)
    return lines


def _play(variation: Variation, lineups: Sequence[Lineup], out: Path | None) -> list[Point]:
    plan = list(zip(variation.suites, lineups, strict=True))
    # All names are made first, since a user's policy may change its own state as it plays.
    files = [out and checkpoints.checkpoint_file(out, *each) for each in plan]
    points = [file and checkpoints.read_point(file) for file in files]
    waiting = [index for index, point in enumerate(points) if point is None]
    if n_kept := len(plan) - len(waiting):
        warn(f"carrying on: {n_kept} of {len(plan)} points were finished by an earlier run")
    for index in tracked(f"varying {variation.setting}", waiting):
        with blaming(f"{variation.setting} = {variation.labels[index]}"):
            point = points[index] = _play_point(*plan[index])
        if file := files[index]:
            checkpoints.write_point(file, point)
    return [point for point in points if point]


def _play_point(suite: Suite, lineup: Lineup) -> Point:
    gaps = dict(lineup.absent)
    evaluation = play_suite(suite, lineup, gaps)
    for name in too_slow(suite.scenario, suite.n_episodes) if lineup.methods is None else ():
        if name not in evaluation.entries:
            gaps[name] = f"it is slow there, so ask for it with --methods {name} or methods="
    return point_of(evaluation, gaps)
