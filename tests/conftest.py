import os
import signal
import sys

import pytest
from hypothesis import HealthCheck, settings

# Tests run in parallel processes, where torch's and BLAS's own threads would only fight.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "agg")

# A shell's background job ignores Ctrl-C, and so would the processes that tests interrupt.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "seeded", derandomize=True, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def own_registrations_end_with_the_test():
    import gymnasium as gym

    from baselines.registry import _OWN_METHODS
    from mecgym.envs.registry import PROBLEMS

    before, path = dict(PROBLEMS), list(sys.path)
    specs = {each.ENV_ID: gym.registry[each.ENV_ID] for each in before.values()}
    yield
    for problem in set(PROBLEMS.values()) - set(before.values()):
        del gym.registry[problem.ENV_ID]
        if not problem.__module__.startswith(("tests.", "mecgym.")):
            sys.modules.pop(problem.__module__, None)
    # A test's problem may have taken a built-in one's name.
    PROBLEMS.clear()
    PROBLEMS.update(before)
    gym.registry.update(specs)
    _OWN_METHODS.clear()
    sys.path[:] = path
