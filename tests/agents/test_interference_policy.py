"""The policy for interference: its built-in model, its symmetry, and any size of network."""

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from stable_baselines3 import A2C, PPO
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

import agents
import baselines
import experiments
import mecgym
from agents import interference_network as network
from agents.interference_model import AS_VICTIM, CostModel
from baselines.interference import bargaining
from mecgym import InputError, InterferenceScenario
from mecgym.envs.registry import problem_for
from mecgym.interference.table import table_of
from tests.mecgym.interference.slots import draw, make, plain_cost, wild_slots

SMALL = InterferenceScenario(n_users=5, small_cells=2, subchannels=3, n_slots=2)


def new_model(scenario=SMALL, algorithm=PPO, noise=0.0, **options):
    env = agents.make_vec_env("interference", 2, scenario=scenario, reference="local")
    small = {"n_steps": 2} | ({"batch_size": 4, "n_epochs": 1} if algorithm is PPO else {})
    model = algorithm(agents.InterferencePolicy, env, seed=0, policy_kwargs=options, **small)
    for parameter in model.policy.body.corrections.parameters():
        torch.nn.init.normal_(parameter, std=noise)
    return model


def observed(slot):
    problem = problem_for(slot)
    return problem.observe_batch(*problem.instances.batch_of(slot))


def decided(model, slot):
    action = model.predict(observed(slot).ravel(), deterministic=True)[0]
    return problem_for(slot).actions.decision_for(action)


@pytest.mark.parametrize("divisible", [True, False])
def test_for_decided_users_its_model_gives_the_true_saving_and_harm(divisible):
    slot = draw(1, n_users=8, subchannels=2, divisible=divisible, small_cells={"cpu_hz": 1e12})
    routes, shares = baselines.solve(slot).decision
    stations, channels = np.divmod(np.maximum(routes - 1, 0), 2)
    chances = torch.tensor((np.arange(2)[:, None] == channels) * (routes > 0.0))[None, :, None]
    powers = torch.tensor(10 ** (3 * shares - 3)).float().expand(1, 2, 1, 8)
    seen = CostModel(torch.tensor(observed(slot)), 4).prospects(
        chances.log(), chances.float(), powers, torch.tensor(stations).expand(1, 2, 1, 8)
    )
    unit = plain_cost(slot, 0 * routes, shares) / 8
    assert (routes > 0).sum() > 4
    for n in np.flatnonzero(routes):
        without = plain_cost(slot, routes * (np.arange(8) != n), shares)
        gain = (seen.saving - seen.harm)[0, channels[n], 0, n].item()
        assert gain == pytest.approx((without - plain_cost(slot, routes, shares)) / unit, abs=2e-3)


def test_untrained_it_is_the_baseline_bargaining():
    constants = network.HARM_WEIGHT, network.POWER_STRIDE, network.FIRST_SLOPE
    exponents = network.AS_SENDER, AS_VICTIM
    pace = bargaining.Pace(
        network.FIRST_STRIDE, network.GROWTH, 100 * (1 - network.MEMORY), *constants, *exponents
    )
    model, agreed = new_model(rounds=bargaining.ROUNDS), []
    for seed in range(10):
        slot = draw(seed, n_users=5, small_cells=2, subchannels=3)
        actions = decided(model, slot), bargaining.bargain(table_of(slot), pace)
        ours, theirs = (plain_cost(slot, *action) for action in actions)
        agreed.append(ours == pytest.approx(theirs, rel=2e-3))
    assert sum(agreed) >= 8  # Rounding may tip a close choice.


def test_reordering_users_cells_and_subchannels_reorders_the_decision():
    slot, model = draw(2, n_users=5, small_cells=2, subchannels=3), new_model(noise=0.1, rounds=4)
    users, stations, channels = [3, 0, 4, 1, 2], [1, 0, 2], [2, 0, 1]
    changes = {name: getattr(slot, name)[users] for name in ("task_bits", "cycles", "cpu_hz")}
    reordered = slot.replace(gains=slot.gains[np.ix_(users, stations, channels)], **changes)
    (routes, shares), (new_routes, new_shares) = decided(model, slot), decided(model, reordered)
    old_numbers = np.r_[0, 1 + np.arange(9).reshape(3, 3)[np.ix_(stations, channels)].ravel()]
    assert len(set(routes)) > 2
    assert old_numbers[new_routes].tolist() == routes[users].tolist()
    assert (new_shares * (new_routes > 0)) == pytest.approx(
        (shares * (routes > 0))[users], abs=1e-4
    )


def test_samples_follow_the_stated_probabilities():
    scenario = SMALL.replace(n_users=1)
    policy = new_model(scenario).policy
    policy.body.sharpness.data.fill_(-7)
    observation = torch.tensor(observed(draw(n_users=1, small_cells=2, subchannels=3))[0])
    torch.manual_seed(0)
    distribution = policy.get_distribution(observation.expand(4000, -1))
    actions = distribution.sample()
    routes, densities = actions[:, :-1].argmax(dim=1), distribution.log_prob(actions).exp()
    assert len(routes.unique()) == 4
    for route in routes.unique():
        taken, spread = routes == route, actions[routes == route, -1].std()
        density = 1 / (spread * (2 * np.pi) ** 0.5) if route else 1  # at the Gaussian's peak
        expected = (taken.float().mean() * density).item()
        assert densities[taken].max().item() == pytest.approx(expected, rel=0.2)


@settings(max_examples=25)
@given(wild_slots())
def test_actions_and_gradients_are_finite_on_any_slot(slot):
    policy = new_model(slot.scenario, noise=0.1, rounds=3).policy
    observation = torch.tensor(observed(slot)).flatten(1)
    actions, values, log_probs = policy(observation)
    (log_probs + values).sum().backward()
    assert actions.isfinite().all()
    assert all(parameter.grad.isfinite().all() for parameter in policy.parameters())


@pytest.mark.parametrize("algorithm", [PPO, A2C])
def test_a_users_model_learns_loads_and_is_scored_on_any_network(algorithm, tmp_path):
    model = new_model(algorithm=algorithm, rounds=4).learn(4)
    model.save(tmp_path / "model.zip")
    other = SMALL.replace(n_users=4, small_cells=1, subchannels=2)
    both = {"live": model, "file": tmp_path / "model.zip"}
    with pytest.warns(UserWarning, match="trained"):
        results = experiments.evaluate(
            both, scenario=other, episodes=1, methods=["local"], trust_pickles=True, bound_time_s=0
        )
    assert results["live"].cost == results["file"].cost < results["local"].cost


def test_what_it_cannot_read_is_refused():
    def batch(problem="interference", n_envs=1, **options):
        return agents.make_vec_env(problem, n_envs, n_users=3, reference="local", **options)

    for env, options, message in (
        (VecFrameStack(batch(), 2), {}, "no feature added or stacked"),
        (batch("association"), {}, "observation of MEC-Interference-v0"),
        (batch(action_mode="discrete"), {}, "continuous"),
        (batch(), {"net_arch": [8]}, "net_arch"),
        (VecNormalize(batch(n_envs=64)), {}, "norm_obs=False"),
    ):
        with pytest.raises(InputError, match=message):
            PPO(agents.InterferencePolicy, env, policy_kwargs=options, n_steps=64).learn(1)
    for changes in ({"env": "droo"}, {"algorithm": "sac"}, {"imitation_slots": 5}):
        with pytest.raises(InputError, match="the interference policy needs"):
            agents.TrainSettings(**{"env": "interference", "policy": "interference"} | changes)


def test_a_run_gets_it_by_default_and_acts_on_any_network(tmp_path):
    options = {"env": "interference", "scenario": SMALL, "steps": 1, "validation_slots": 2}
    agent = agents.train(tmp_path / "a", rounds=4, **options)
    assert agent.settings.policy == "interference"
    assert agents.train(tmp_path / "b", algorithm="sac", **options).settings.policy == "equivariant"
    for n_users, n_cells, n_channels in ((1, 0, 1), (6, 2, 2), (6, 1, 4), (7, 0, 8)):
        env = make(n_users=n_users, small_cells=n_cells, subchannels=n_channels)
        action, slot = agent.predict(env.reset(seed=1)[0])[0], env.instance
        one, best = (mecgym.allocate(slot, agent.decide(slot, k)).cost for k in (1, 8))
        assert best <= one == pytest.approx(env.step(action)[4]["cost"])
    with pytest.raises(InputError, match="n_users² × subchannels"):
        agents.train(tmp_path / "c", n_users=600, **options)


def test_it_plays_alike_whatever_the_tasks_size_and_refuses_a_mixed_batch():
    model, slot = new_model(), draw(n_users=5, small_cells=2, subchannels=3)
    tiny = slot.replace(task_bits=1e-5 * slot.task_bits, cycles=1e-5 * slot.cycles)
    costs = [plain_cost(slot, *decided(model, each)) for each in (slot, tiny)]
    assert costs[0] == pytest.approx(costs[1], rel=1e-3)
    whole = draw(n_users=5, small_cells=2, subchannels=3, divisible=False)
    with pytest.raises(InputError, match="cannot share a batch"):
        model.predict(np.vstack([observed(slot), observed(whole)]).reshape(2, -1))


def test_the_shipped_weights_beat_local_search():
    agent, slots = agents.load("interference"), [draw(seed) for seed in range(15)]
    ours = sum(mecgym.allocate(slot, agent.decide(slot)).cost for slot in slots)
    assert ours < 0.99 * sum(baselines.solve(slot, "local-search").cost for slot in slots)
