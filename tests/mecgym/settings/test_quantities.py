import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from mecgym import InputError, Scenario
from mecgym.settings.quantities import read_units, write_quantity

READINGS = {
    "Hz": {"10 MHz": 1e7, "10mhz": 1e7, "1.5 GHz": 1.5e9, "180 KHz": 1.8e5, "2 Gcycles/s": 2e9},
    "W": {"100mW": 0.1, "20 dBm": 0.1, "−110\u00a0dBm": 1e-14, "-10 dBW": 0.1, "5 µW": 5e-6},
    "bit": {
        **{"350 KB": 2.8e6, "350 kB": 2.8e6, "1 MB": 8e6, "1 KiB": 8192, "2 bytes": 16, "2 B": 16},
        **{"350 kb": 3.5e5, "350 Kb": 3.5e5, "350 kbit": 3.5e5, "1 Mb": 1e6, "1 megabit": 1e6},
    },
    "bit/s": {"1 Gbps": 1e9, "100 mbps": 1e8, "1 GBps": 8e9, "1 MB/s": 8e6, "1 Gbit/s": 1e9},
    "cycle/bit": {"75 cycles/bit": 75, "600 cycles per byte": 75, "1 kcycle/B": 125},
    "m": {"0.5 km": 500, "500m": 500, "40 metres": 40, "1_000": 1000},
    "s": {"50 ms": 0.05, "2 min": 120},
    "J": {"50 mJ": 0.05, "1 Wh": 3600},
    "dB": {"8 dB": 8},
    "": {"1e-28": 1e-28, "25 %": 0.25},
}


@pytest.mark.parametrize(
    ("text", "unit", "value"), [(t, u, v) for u, own in READINGS.items() for t, v in own.items()]
)
def test_a_quantity_is_read_exactly(text, unit, value):
    assert read_units("x", text, unit) == value


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("1 MiB", "bit", 8 * 1024 * 1024),
        ("1 Gibit", "bit", 1024 * 1024 * 1024),
        ("2 THz", "Hz", 2e12),
        ("3 nW", "W", 3e-9),
        ("3 pW", "W", 3e-12),
        ("3 fW", "W", 3e-15),
        ("20 dBmW", "W", 0.1),
        ("2 h", "s", 2 * 60 * 60),
        ("25 cm", "m", 0.25),
    ],
)
def test_a_rarer_unit_has_its_defined_worth(text, unit, value):
    assert read_units("x", text, unit) == value


@pytest.mark.parametrize(
    "text",
    ["100 to 600 KB", "100-600 KB", "100–600KB", "100..600 KB", "100 KB to 0.6 MB", "1e2-6e2 KB"],
)
def test_a_range_is_read(text):
    assert read_units("x", text, "bit", ranged=True) == (8e5, 4.8e6)


def test_a_range_may_have_negative_ends():
    assert read_units("x", "-10 to -0 dBm", "W", ranged=True) == (1e-4, 1e-3)


@pytest.mark.parametrize(
    ("value", "unit", "advice"),
    [
        ("100 MW", "W", "write mW"),
        ("5 MWh", "J", "write mWh"),
        ("10 mHz", "Hz", "write MHz"),
        ("2 mb", "bit", "write Mbit or MB"),
        ("2 gb", "bit", "write Gbit or GB"),
        ("2 mB/s", "bit/s", "write Mbit or MB"),
        ("1 GBPS", "bit/s", "write Gbit/s or GB/s"),
        ("-174 dBm/Hz", "W", "a density"),
        ("4e-21 W per Hz", "W", "a density"),
        ("20 dB", "W", "write dBm or dBW"),
        ("8 dBm", "dB", "that is a power"),
        ("10 Mbps", "Hz", "that is a rate, but it must be a frequency"),
        ("1 GB", "bit/s", "that is a size"),
        ("350 K", "bit", "no known unit"),
        ("1,500 MHz", "Hz", "write 1.5 or 1500"),
        ("1 500 MHz", "Hz", "give a frequency"),
        ("10-28", "", "a power of ten as 1e-5"),
        ("100 KB to 600", "bit", "any unit last"),
        ([100, "600 KB"], "bit", "both numbers a unit"),
        (["100", "600 KB"], "bit", "both numbers a unit"),
        ("nan", "m", "give a length"),
    ],
)
def test_what_could_be_misread_is_refused_with_advice(value, unit, advice):
    with pytest.raises(InputError, match=f"^x cannot be .*{advice}"):
        read_units("x", value, unit, ranged=True)


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.lists(st.floats(0, 1e30), min_size=2, max_size=2), st.sampled_from(sorted(READINGS)))
def test_what_is_written_reads_back_bit_for_bit(ends, unit):
    for value in (ends[0], tuple(ends), float(f"{ends[1]:.2g}")):
        assert read_units("x", write_quantity(value, unit), unit, ranged=True) == value


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.text("0123456789.-+e_ toMmkKBbpsdWHz/%µ²", max_size=12))
@example("1e999 dBm")
@example("-1e999 dBm")
def test_any_text_gives_a_power_or_a_message(text):
    try:
        outcome = Scenario(noise_w=text).noise_w > 0
    except InputError as error:
        outcome = str(error).startswith("noise_w")
    assert outcome


def test_units_work_in_python():
    scenario = Scenario(noise_w="-100 dBm", small_cells=[{"position_m": ("0.1 km", "-20 m")}])
    changed = scenario.replace(tasks={"task_bits": ("1 KB", "2 KB")})
    assert (changed.noise_w, changed.small_cells[0].position_m) == (1e-13, (100, -20))
    assert changed.tasks.task_bits == (8000, 16000)


def test_a_range_is_no_position_and_a_level_needs_its_unit():
    with pytest.raises(InputError, match=r"small_cells\[0\].position_m .* not a range"):
        Scenario(small_cells=[{"position_m": "10 to 20 m"}])
    with pytest.raises(InputError, match='write "-110 dBm"'):
        Scenario(noise_w=-110)
