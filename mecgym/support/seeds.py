"""Four ranges of environment seeds that cannot meet, all small enough for JSON."""

from mecgym.support.checks import check_count

MAX_RUN_SEED = 2**32 - 1
PLANNING = 2**49 - 1  # for the futures that an online planner samples
VALIDATION = 2**49  # and up: for choosing checkpoints and settings
EVALUATION = 2**50  # and up: for reported figures alone


def training_seed(run_seed: int, segment: int) -> int:
    """The first of 1,024 episode seeds for one stretch of one run. All are below 2⁴⁸."""
    run_seed = check_count("seed", run_seed, 0, MAX_RUN_SEED)
    return run_seed << 16 | check_count("segment", segment, 0, 63) << 10
