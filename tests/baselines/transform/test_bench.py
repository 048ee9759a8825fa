from experiments.bench.transform import measure


def test_the_benchmark_compares_equal_problems():
    rows = {row["way"]: row for row in measure(quick=True)}
    for way in ("MHz", "Hz", "vector", "loop", "flips"):
        assert rows[way]["stationary"] == rows[way]["within 0.01%"] == rows[way]["draws"]
    assert rows["flips"]["worst gap"] > -1e-6  # enumeration is a true bound
