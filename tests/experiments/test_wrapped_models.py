"""A model's reported cost against the library's own loop, in the environment that it trained in."""

import json
import runpy
import sys
import zipfile

import gymnasium as gym
import numpy as np
import pytest
import sb3_contrib
import stable_baselines3 as sb3
import torch
from gymnasium import wrappers
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3.common.callbacks import CheckpointCallback
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecFrameStack, VecNormalize

import agents
from experiments import evaluate
from experiments.cli import main
from mecgym import InputError
from mecgym.support import seeds
from tests.support import needs_fork

SIZE = {"n_users": 3, "episodes": 2, "slots": 4, "methods": [], "trust_pickles": True}
SHORT = {"n_steps": 8, "batch_size": 8, "n_epochs": 1, "seed": 0}
pytestmark = pytest.mark.filterwarnings("error:.*(is scored|VecNormalize)")


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


def make(wrap=lambda env: env, mode="continuous", env_id="MEC-Association-v0", n_users=3):
    options = {"n_users": n_users, "n_slots": 4, "action_mode": mode, "reference": "local"}
    return DummyVecEnv([lambda: wrap(gym.make(env_id, **options))])


def trained(env, algorithm=sb3.PPO, policy="MlpPolicy", **learning):
    """A model whose actions depend strongly on what it sees, and its env with frozen statistics."""
    model = algorithm(policy, env, **SHORT).learn(16, **learning)
    for parameter in model.policy.parameters():
        torch.nn.init.normal_(parameter, std=0.15)
    if normaliser := model.get_vec_normalize_env():
        normaliser.training = False
    return model


def played(model, env=None, key="cost", loop=evaluate_policy, first_seed=seeds.EVALUATION):
    env, values = env or model.env, []
    for episode in range(2):
        env.seed(first_seed + episode)
        loop(model, env, 1, callback=lambda own, _: values.append(own["info"][key]), warn=False)
    return pytest.approx(np.mean(values), rel=1e-6)


def cost(model, **options):
    return evaluate({"m": model}, **SIZE | options)["m"].cost


def rescaled(env):
    return wrappers.RescaleAction(env, np.float32(0), np.float32(1))


STACKS = {
    "normalised": lambda env: VecNormalize(env),
    "stacked": lambda env: VecFrameStack(env, 3),
    "stacked, then normalised": lambda env: VecNormalize(VecFrameStack(env, 3)),
    "normalised, then stacked": lambda env: VecFrameStack(VecNormalize(env), 3),
}


@pytest.mark.parametrize("stack", STACKS)
def test_a_live_model_brings_its_vec_wrappers_and_a_zip_asks_for_them(stack):
    model = trained(STACKS[stack](make()))
    model.save("m.zip")
    expected, options = played(model), {}
    assert cost(model) == expected
    if "normalised" in stack:
        with pytest.raises(InputError, match="--vec-normalize FILE"):
            cost("m.zip")
        model.get_vec_normalize_env().save("m.pkl")
        options["vec_normalize"] = "m.pkl"
    if "stacked" in stack:
        with pytest.raises(InputError, match=r"shape \(72,\)"):
            cost("m.zip", **options)
        options["frame_stack"] = 3
    assert cost("m.zip", **options) == expected


def test_scoring_leaves_live_statistics_alone():
    env = VecNormalize(make())
    model, count = sb3.PPO("MlpPolicy", env, **SHORT).learn(8), env.obs_rms.count
    assert cost(model) == cost(model)
    assert (env.obs_rms.count, env.training) == (count, True)


def test_statistics_are_found_where_rl_zoo_and_checkpoints_keep_them(tmp_path):
    saving = CheckpointCallback(16, "steps", save_vecnormalize=True)
    model = trained(VecNormalize(make()), callback=saving)
    zoo = tmp_path / "ppo" / "MEC-Association-v0_1"
    (zoo / "MEC-Association-v0").mkdir(parents=True)
    model.env.save(zoo / "MEC-Association-v0" / "vecnormalize.pkl")
    for path in (zoo / "MEC-Association-v0.zip", zoo / "best_model.zip"):
        model.save(path)
        assert cost(path) == played(model)
    own = VecNormalize.load("steps/rl_model_vecnormalize_16_steps.pkl", make())
    own.training = False
    checkpoint = "steps/rl_model_16_steps.zip"
    assert cost(checkpoint) == played(sb3.PPO.load(checkpoint), own)


def test_statistics_go_to_the_model_that_they_belong_to(capsys):
    models = {"a.zip": trained(VecNormalize(make())), "raw.zip": trained(make())}
    models["b.zip"] = trained(VecNormalize(make(), clip_obs=0.5))
    for name, model in models.items():
        model.save(name)
    for name in "ab":
        models[f"{name}.zip"].env.save(f"{name}.pkl")
    line = "--n-users 3 --episodes 2 --slots 4 --methods --trust-pickles --json --vec-normalize"
    assert main(f"evaluate a.zip b.zip {line} a.pkl".split()) == 2
    assert "a.zip=FILE b.zip=FILE" in capsys.readouterr().err
    for names, files in (("a.zip raw.zip", "a.pkl"), ("a.zip b.zip", "a.zip=a.pkl b.zip=b.pkl")):
        assert main(f"evaluate {names} {line} {files}".split()) == 0
        costs = {r["method"]: r["cost"] for r in json.loads(capsys.readouterr().out)["methods"]}
        assert [costs[name] for name in names.split()] == [played(models[n]) for n in names.split()]


@pytest.mark.parametrize(
    ("algorithm", "stack"),
    [(sb3.PPO, "normalised, then stacked")]  # an order that the library's SAC cannot train in
    + [
        (kind, own) for kind in (sb3.PPO, sb3.SAC) for own in (*list(STACKS)[:3], "rewards", "bare")
    ],
)
def test_a_zip_is_refused_exactly_when_its_observations_were_normalised(algorithm, stack):
    others = {"rewards": lambda env: VecNormalize(env, norm_obs=False), "bare": lambda env: env}
    options = SHORT if algorithm is sb3.PPO else {"buffer_size": 20}
    model = algorithm("MlpPolicy", (STACKS | others)[stack](make()), **options).learn(8)
    model.save("m.zip")
    frames = {"frame_stack": 3} if "stacked" in stack else {}
    if "normalised" in stack:
        with pytest.raises(InputError, match="--vec-normalize FILE"):
            cost("m.zip", **frames)
        assert cost("m.zip", vec_normalize="none", **frames) != cost(model)
    else:
        assert cost("m.zip", **frames) == cost(model) == played(model)


def test_files_of_one_name_are_told_apart_by_their_folders(tmp_path):
    models = {"a/best.zip": trained(VecNormalize(make())), "b/best.zip": trained(make())}
    for path, model in models.items():
        (tmp_path / path).parent.mkdir()
        model.save(path)
    models["a/best.zip"].env.save("a.pkl")
    for statistics in ("a.pkl", {"a/best.zip": "a.pkl"}):
        results = evaluate(*models, vec_normalize=statistics, **SIZE)
        assert [results[path].cost for path in models] == [played(m) for m in models.values()]


def test_a_reloaded_model_whose_statistics_are_in_doubt_gets_a_warning():
    sb3.SAC("MlpPolicy", VecNormalize(make()), buffer_size=20).learn(8).save("m.zip")
    with pytest.warns(UserWarning, match="does not show if it trained under VecNormalize"):
        cost(sb3.SAC.load("m.zip", make()))
    fresh = VecNormalize(make())
    fresh.reset()
    with pytest.warns(UserWarning, match="statistics are of 1 observations"):
        cost(sb3.SAC.load("m.zip", fresh))


@pytest.mark.parametrize("name", ["_last_obs", "_last_original_obs"])
def test_the_library_keeps_its_last_observations_and_without_them_a_model_gets_a_warning(name):
    model = trained(make())
    expected = cost(model)
    delattr(model, name)  # fails once stable-baselines3 drops this private name
    with pytest.warns(UserWarning, match="does not show if it trained under VecNormalize"):
        assert cost(model) == expected


@needs_fork
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_any_other_wrapper_is_named_even_in_another_process_and_a_closed_one_is_no_obstacle():
    class Mirror(gym.Wrapper):
        def step(self, action):
            return self.env.step(-action)

    env = SubprocVecEnv([lambda: make(Mirror).envs[0]], "fork")
    model = trained(env)
    with pytest.warns(UserWarning, match="trained under Mirror, and is scored under none"):
        cost(model)
    with pytest.warns(UserWarning, match="under no Gymnasium wrapper, and is scored under Mirror"):
        cost(trained(make()), wrappers=Mirror)
    expected = played(model)
    env.close()
    assert cost(model, wrappers=Mirror) == expected


def test_statistics_that_cannot_be_right_are_refused():
    model = trained(VecNormalize(make()), policy=agents.EquivariantPolicy)
    model.save("m.zip")
    model.env.save("m.pkl")
    for misuse, message in (
        (lambda: cost(sb3.PPO.load("m.zip", VecNormalize(make()))), "without the statistics"),
        (lambda: cost(model, n_users=4), r"statistics are for observations of shape \(24,\)"),
        (lambda: cost(model, vec_normalize="m.pkl", trust_pickles=False), "--trust-pickles"),
        (lambda: cost(model, vec_normalize="m.zip"), "cannot load m.zip as VecNormalize's"),
        (lambda: cost("greedy", vec_normalize="m.pkl"), "none is given"),
    ):
        with pytest.raises(InputError, match=message):
            misuse()


@pytest.mark.parametrize(
    ("wrap", "message"),
    [
        (rescaled, "actions from 0 to 1, but .* has actions from -1 to 1.*--wrappers"),
        (lambda env: wrappers.FrameStackObservation(env, 2), r"shape \(2, 24\).*shape \(24,\)"),
        (lambda env: wrappers.ReshapeObservation(env, (3, 8)), r"shape \(3, 8\)"),
        (lambda env: wrappers.TransformObservation(env, np.negative, None), "changes each obs"),
        (lambda env: wrappers.TransformAction(env, np.negative, None), "changes each action"),
    ],
)
@pytest.mark.parametrize("policy", ["MlpPolicy", agents.EquivariantPolicy])
def test_a_gymnasium_wrapper_is_missed_by_name_and_then_applied(wrap, message, policy):
    model = trained(make(wrap), policy=policy)
    with pytest.raises(InputError, match=message):
        cost(model)
    assert cost(model, wrappers=wrap) == played(model)


def test_gymnasiums_normaliser_gets_the_statistics_of_training_or_is_refused():
    model = trained(make(wrappers.NormalizeObservation))
    model.env.envs[0].update_running_mean = False
    model.save("m.zip")
    with pytest.raises(InputError, match="from -inf to inf"):
        cost(model)
    assert cost(model, wrappers=[wrappers.NormalizeObservation]) == played(model)
    with pytest.raises(InputError, match="set its obs_rms"):
        cost("m.zip", wrappers=wrappers.NormalizeObservation)


def test_wrappers_reach_functions_and_only_the_policies_that_are_named():
    policies = {"zero": lambda _: np.zeros(12), "lowest": lambda _: np.full(12, -1.0)}
    results = evaluate(policies, wrappers={"zero": rescaled}, **SIZE)
    assert results["zero"].cost == results["lowest"].cost


def test_a_wrapper_cannot_skip_slots():
    with pytest.raises(InputError, match="exactly one slot"):
        cost(lambda _: np.zeros(12), wrappers=lambda env: wrappers.MaxAndSkipObservation(env, 2))


def test_a_recurrent_model_keeps_its_state_within_an_episode_in_scores_and_pictures(capsys):
    model = trained(make(env_id="MEC-Dynamic-v0"), sb3_contrib.RecurrentPPO, "MlpLstmPolicy")
    model.save("m.zip")
    forgetful = cost(lambda seen: model.predict(seen, deterministic=True)[0], env="dynamic")
    assert cost("m.zip", env="dynamic") == cost(model, env="dynamic") == played(model) != forgetful

    env = DummyVecEnv([lambda: gym.make("MEC-Dynamic-v0", n_users=3, max_episode_steps=3)])
    env.seed(0)
    assert (
        main(
            [
                "render",
                "m.zip",
                *["--env", "dynamic", "--n-users", "3", "--slots", "3"],
                "--trust-pickles",
                "--json",
            ]
        )
        == 0
    )
    reward = evaluate_policy(model, env, 1, warn=False)[0] / 3
    assert json.loads(capsys.readouterr().out)["mean_reward"] == pytest.approx(reward)


def test_render_takes_the_same_wrappers(capsys, tmp_path):
    (tmp_path / "my_wrappers.py").write_text(
        "from gymnasium.wrappers import TransformAction\n"
        "flip = lambda env: TransformAction(env, lambda a: -a, None)"
    )
    flip = runpy.run_path("my_wrappers.py")["flip"]
    model = trained(VecFrameStack(make(flip), 2))
    model.save("m.zip")
    line = "render m.zip --n-users 3 --slots 2 --trust-pickles --json --wrappers my_wrappers:flip"
    assert main([*line.split(), "--frame-stack", "2"]) == 0
    single = flip(gym.make("MEC-Association-v0", n_users=3, max_episode_steps=2))
    env = VecFrameStack(DummyVecEnv([lambda: single]), 2)
    env.seed(0)
    reward = evaluate_policy(model, env, 1, warn=False)[0] / 2
    assert json.loads(capsys.readouterr().out)["mean_reward"] == pytest.approx(reward)


@pytest.mark.parametrize(
    "algorithm",
    [
        *(getattr(sb3, name) for name in ("A2C", "PPO", "SAC", "TD3", "DDPG")),
        *(getattr(sb3_contrib, name) for name in ("TQC", "TRPO", "CrossQ", "ARS", "RecurrentPPO")),
    ],
)
def test_a_zip_gets_its_own_algorithms_name(algorithm):
    model = algorithm(next(iter(algorithm.policy_aliases)), make(), seed=0)
    model.save("m.zip")
    row = evaluate("m.zip", **SIZE)["m.zip"]
    assert (row.label.split()[0], row.cost) == (algorithm.__name__, played(model))


def test_a_maskable_model_needs_its_masks():
    from sb3_contrib.common.maskable.evaluation import evaluate_policy as masked_loop

    def masked(env):
        return ActionMasker(env, lambda _: np.tile([False, False, False, True, True], 3))

    model = trained(make(masked, "discrete"), sb3_contrib.MaskablePPO)
    model.save("m.zip")
    with pytest.raises(InputError, match="needs action masks"):
        cost("m.zip")
    assert cost("m.zip", wrappers=masked) == played(model, loop=masked_loop)


def test_an_algorithm_that_cannot_be_loaded_is_not_taken_for_another(monkeypatch):
    sb3_contrib.TRPO("MlpPolicy", make()).save("m.zip")
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "sb3_contrib", None)
        with pytest.raises(InputError, match="pip install sb3-contrib"):
            cost("m.zip")
    with zipfile.ZipFile("other.zip", "w") as archive:
        archive.writestr("data", '{"clip_range": 0.2, "target_entropy": 1}')
    with pytest.raises(InputError, match="not supported"):
        cost("other.zip")


def test_an_equivariant_zip_plays_any_number_of_users():
    model = trained(VecFrameStack(make(mode="discrete"), 2), policy=agents.EquivariantPolicy)
    model.save("m.zip")
    larger = sb3.PPO(agents.EquivariantPolicy, VecFrameStack(make(mode="discrete", n_users=7), 2))
    larger.policy.load_state_dict(model.policy.state_dict())
    assert cost("m.zip", n_users=7, frame_stack=2) == cost(model, n_users=7) == played(larger)
