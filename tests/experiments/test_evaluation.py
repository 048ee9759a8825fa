import csv
import json
import shutil
from html.parser import HTMLParser

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO, SAC

import baselines
from agents.run_folder import SHIPPED
from experiments import evaluate
from experiments.evaluation.suites import choose_suite, suite_names
from mecgym import Decision, DynamicScenario, InputError
from mecgym.support import seeds
from tests.mecgym.queueing.episodes import scripted

SMALL = {"episodes": 3, "slots": 2, "methods": []}
# Each suite's slots, and the cost of a few under local and under a simple rule.
# If one of these moves, the suite has changed, and needs a new version.
FINGERPRINTS = {
    "default-v1": (1000, 147.0668, 88.06233),
    "paper-v1": (1000, 25.452, 25.37786),
    "crowded-v1": (1000, 380.4156, 317.0711),
    "cpu-starved-v1": (1000, 147.0668, 104.0324),
    "energy-first-v1": (1000, 79.18845, 61.88722),
    "district-v1": (200, 743.7312, 390.1404),
    "town-v1": (200, 1496.521, 825.1213),
    "city-v1": (50, 5962.113, 3440.932),
    "partial-v1": (1000, 226.3805, 141.0379),
    "dynamic-v1": (5000, 291.31, 161.5373),
    "queueing-v1": (5000, 627.4526, 577.5448),
    "three-cells-v1": (5000, 1062.895, 972.2071),
    "overload-v1": (5000, 652.527, 543.0159),
    "tang-wong-v1": (5000, 456, 402),
    "interference-v1": (1000, 153.9742, 51.59004),
    "dense-v1": (1000, 290.9171, 110.7772),
    "droo-v1": (1000, -5.781967, -20.01725),
    "lydroo-v1": (5000, -117.0947, -91.53974),
    "chen-wang-v1": (10000, 2211, 2523.945),
    "uav-v1": (2000, 40.65133, 8.9023),
}


@pytest.mark.parametrize("name", suite_names())
def test_a_suite_never_changes(name):
    suite = choose_suite(name)
    slots = list(suite.instances())
    rivals = ("greedy", "strongest", "edge", "local-first", "random")
    rival = next(method for method in rivals if method in baselines.methods(suite.env))
    sample = slots[:3] + slots[-3:]
    costs = [sum(baselines.solve(s, method).cost for s in sample) for method in ("local", rival)]
    assert (len(slots), *costs) == pytest.approx(FINGERPRINTS[name], rel=1e-5)


def test_only_the_unchanged_recipe_carries_a_suites_name():
    assert choose_suite(scenario="crowded").name == choose_suite("Crowded").name == "crowded-v1"
    assert choose_suite("crowded", episodes=5).name == "custom"


def test_figures_are_those_of_playing_the_held_out_slots_by_hand():
    evaluation = evaluate("greedy", **SMALL)
    env = gym.make("MEC-Association-v0", scenario=evaluation.suite.scenario).unwrapped
    rewards, latencies, gaps = [], [], []
    for episode in range(3):
        env.reset(seed=seeds.EVALUATION + episode)
        for _ in range(2):
            optimum = baselines.solve(env.instance, "exact").cost
            action = env.action_for(baselines.solve(env.instance, "greedy").decision)
            _, reward, _, _, info = env.step(action)
            rewards.append(reward)
            latencies.append(info["latency_s"])
            gaps.append(info["cost"] / optimum - 1)
    row = evaluation["greedy"]
    assert row.score.value == pytest.approx(np.mean(rewards))
    assert row.score.low < row.score.value < row.score.high
    assert row.score_worst_5.value == pytest.approx(min(rewards))
    assert (row.latency_s, row.gap.value) == pytest.approx((np.mean(latencies), np.mean(gaps)))
    assert evaluation.cost_reduction("oracle", "greedy").value == pytest.approx(
        1 - np.mean(rewards)
    )


def test_any_kind_of_policy_is_one_line():
    policies = {
        "of an instance": lambda slot: Decision(np.zeros(slot.n_users)),
        "continuous": lambda observation: -np.ones(len(observation) // 2),
        "discrete": lambda observation: np.zeros(20, int),
    }
    evaluation = evaluate(policies, "local", **SMALL)
    for name in policies:
        assert evaluation[name].score == pytest.approx(evaluation["local"].score)


def test_where_both_modes_have_one_shape_integers_are_routes():
    policies = {"routes": lambda _: np.zeros(30, int), "shares": lambda _: np.full(30, -1.0)}
    evaluation = evaluate(policies, "local", env="partial", **SMALL)
    assert evaluation["routes"].cost == evaluation["shares"].cost == evaluation["local"].cost


def test_a_policy_cannot_pass_for_a_built_in_method():
    evaluation = evaluate({"greedy": "macro"}, episodes=2, slots=1, methods="greedy")
    assert evaluation["your greedy"].cost > evaluation["greedy"].cost


def test_a_function_that_fits_nothing_is_explained():
    with pytest.raises(InputError, match=r"action of shape \(80,\).*list of shape \(2,\)"):
        evaluate(lambda x: [1, 2], **SMALL)


def test_seeds_of_one_recipe_share_a_row_and_other_runs_do_not(tmp_path):
    for name, changes in (
        ("a-seed0", {}),
        ("a-seed1", {"seed": 1}),
        ("b", {"seed": 2, "steps": 1}),
    ):
        record = json.loads((SHIPPED / "default/run.json").read_text())
        record["settings"] |= changes
        folder = shutil.copytree(SHIPPED / "default", tmp_path / name)
        (folder / "run.json").write_text(json.dumps(record))
    evaluation = evaluate(*sorted(tmp_path.iterdir()), best_of=(1, 2), **SMALL)
    runs = {row.method: row.runs for row in evaluation.rows}
    assert runs == {"oracle": 1, "a": 2, "a, best of 2": 2, "b": 1, "b, best of 2": 1}


@pytest.mark.parametrize(("algorithm", "mode"), [(PPO, "discrete"), (SAC, "continuous")])
def test_a_zip_needs_trust_and_the_right_spaces(algorithm, mode, tmp_path):
    model = algorithm("MlpPolicy", gym.make("MEC-Association-v0", n_users=3, action_mode=mode))
    model.save(path := tmp_path / "mine.zip")
    with pytest.raises(InputError, match="--trust-pickles"):
        evaluate(path, n_users=3, **SMALL)
    with pytest.raises(InputError, match=r"trained on observations of shape \(24,\).*20 users"):
        evaluate(path, trust_pickles=True, **SMALL)
    both = evaluate(path, model, n_users=3, trust_pickles=True, **SMALL)
    assert both["mine.zip"].score == both[algorithm.__name__].score


def test_a_sequential_problem_is_scored_by_whole_episodes():
    evaluation = evaluate("local", env="dynamic", episodes=2, slots=5, methods=[])
    local, oracle = (evaluation.entries[m].played["cost"].sum(axis=2) for m in ("local", "oracle"))
    assert evaluation["local"].score.value == pytest.approx((oracle / local).mean())
    assert (evaluation.lower_bounds.ravel() <= oracle).all()


def test_drops_and_handovers_are_counted_in_every_result(tmp_path):
    scenario = DynamicScenario(n_users=3, batteries={"capacity_j": 1e-9}, bursts={"enabled": False})

    def restless(slot):
        return Decision(1 - slot.state["station"])

    evaluation = evaluate(restless, scenario=scenario, episodes=2, slots=4, methods=[])
    assert evaluation["restless"].figures == {"dropped": 12, "handovers": 12}
    evaluation.save(tmp_path)
    for name, each in (("results.csv", 12), ("slots.csv", 3)):
        with (tmp_path / name).open(encoding="utf-8") as file:
            row = next(row for row in csv.DictReader(file) if row["method"] == "restless")
        assert float(row["dropped"]) == float(row["handovers"]) == each
    for text in (
        str(evaluation),
        *((tmp_path / n).read_text(encoding="utf-8") for n in ("table.tex", "report.html")),
    ):
        assert text.count("handovers") == 2


def test_tasks_are_reported_by_their_delays_and_drops(tmp_path):
    # Each user's tasks take 2 slots on its device. They wait 0, 1 and 2, and the last is too late.
    scenario = scripted([[2, 2]] * 3, deadline_s=3)
    evaluation = evaluate("local", scenario=scenario, episodes=2, methods=["hindsight"])
    expected = {"cost_per_task": 36, "drop_rate": 1 / 3, "mean_delay_s": 8 / 3, "p95_delay_s": 3}
    assert evaluation["local"].figures == pytest.approx(expected)
    assert evaluation["hindsight"].figures["cost_per_task"] == 2
    assert evaluation["hindsight"].gap.value == 0
    assert "hindsight: not online" in str(evaluation)
    evaluation.save(tmp_path)
    assert "<h2>Delays</h2>" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "p95_delay_s" in (tmp_path / "results.csv").read_text(encoding="utf-8")


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_saved_files_agree_and_keep_a_hostile_name_as_text(tmp_path):
    name = r"=<script>$\oops$ & 100%_"
    evaluation = evaluate({name: "default"}, **SMALL)
    evaluation.save(tmp_path)
    stored = json.loads((tmp_path / "results.json").read_text())
    assert {row["method"]: row["score"] for row in stored["methods"]}[name] == evaluation[
        name
    ].score.value
    with (tmp_path / "slots.csv").open(encoding="utf-8") as file:
        own = [row for row in csv.DictReader(file) if row["method"] == f"'{name}"]
    scores = [float(row["oracle_cost"]) / float(row["cost"]) for row in own]
    assert np.mean(scores) == pytest.approx(evaluation[name].score.value)
    assert r"\$\textbackslash{}oops\$ \& 100\%\_ &" in (tmp_path / "table.tex").read_text(
        encoding="utf-8"
    )
    page = Page((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert "script" not in page.tags
    assert name in page.text
    assert len(page.sources) == 6
    assert all(source.startswith("data:") for source in page.sources)
    with pytest.raises(InputError, match="already exists"):
        evaluation.save(tmp_path)
