import shutil

import pytest

import agents
import baselines
import mecgym
from agents.run_folder import SHIPPED
from baselines.registry import usual_methods
from experiments import evaluate
from experiments.evaluation.reports.page import report_page
from experiments.evaluation.suites import choose_suite
from mecgym import InputError, QueueingScenario
from tests.baselines.queueing.playing import cost_of
from tests.own_problems import variant
from tests.support import draw

SHORT = {"episodes": 1, "slots": 4, "bound_time_s": 0}


def test_rollout_is_in_the_default_table_where_it_is_quick():
    usual = {name: usual_methods(*choose_suite(name)[1:]) for name in ("queueing", "overload")}
    assert "rollout" in usual["queueing"]
    assert "rollout" not in usual["overload"]
    assert "bargaining" in usual_methods(*choose_suite("city")[1:])


def test_otherwise_the_table_says_how_to_ask_for_it(monkeypatch):
    assert "ask for it" not in str(evaluate(suite="overload", **SHORT))
    monkeypatch.setattr("baselines.registry.MOST_SECONDS", 0)
    evaluation = evaluate(suite="overload", **SHORT)
    assert "rollout" not in evaluation.entries
    for text in (" ".join(str(evaluation).split()), report_page(evaluation, {})):
        assert "ask for it with --methods rollout" in text


def test_rules_are_tuned_for_a_scenario_and_the_table_says_so():
    scenario = QueueingScenario(n_users=6, n_slots=12, arrival_probability=0.9, deadline_s=0.6)
    evaluation = evaluate(scenario=scenario, episodes=1, bound_time_s=0)
    seed = evaluation.suite.seeds[0]
    for name in ("backlog-aware", "rollout"):
        assert "tuned for this scenario on validation seeds (harm" in evaluation[name].label
        tuned = cost_of(name, scenario, seed, scenario=scenario)
        assert evaluation.costs(name).item() == pytest.approx(tuned)
    assert "rollout: tries each task's routes" in str(evaluation)
    assert "tuned for the default preset" in evaluate(suite="queueing", **SHORT)["rollout"].label


def test_refine_adds_a_row_that_starts_from_the_agents_decisions():
    evaluation = evaluate("default", episodes=3, slots=1, methods=[], refine=True)
    agent, slots = agents.load("default"), evaluation.suite.instances()
    costs = [baselines.solve(s, "local-search", start=agent.decide(s)).cost for s in slots]
    refined = evaluation.costs("shipped default, then local-search")
    assert refined.ravel().tolist() == pytest.approx(costs)
    with_queues = evaluate("queueing", methods=[], refine=True, **SHORT)
    assert "shipped queueing, then rollout" in with_queues.entries
    with pytest.raises(InputError, match="refine needs a search"):
        evaluate("partial", refine=True, **SHORT)
    with pytest.warns(UserWarning, match="refine has no effect"):
        evaluate(refine=True, methods=[], **SHORT)


def test_a_users_function_keeps_a_name_that_is_now_built_in():
    def rollout(slot):
        return baselines.solve(slot, "local")

    evaluation = evaluate(rollout, suite="queueing", **SHORT)
    assert evaluation["rollout"].cost == evaluation["local"].cost
    with pytest.warns(UserWarning, match="takes the place"):
        baselines.register("bargaining", rollout)
    assert baselines.solve(draw(), "bargaining").cost == baselines.solve(draw(), "local").cost


@pytest.mark.parametrize("name", ["overload", "three-cells", "bargaining"])
def test_so_does_a_users_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(SHIPPED / "default", name)
    assert agents.load(name).settings.env == "association"
    assert evaluate(name, methods=[], **SHORT).entries[name].curves


def test_so_do_a_users_suite_and_its_problems_attributes():
    mine = variant(SUITES={"overload-v1": "default"}, array_bytes=0, quickest_slots=0)
    assert choose_suite("overload").env == "queueing"
    mecgym.register(mine)
    assert choose_suite("overload").env == "mine"
    assert evaluate(suite="overload", **SHORT)["oracle"].cost > 0
