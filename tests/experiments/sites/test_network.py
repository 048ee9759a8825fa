import warnings

import numpy as np
import pytest

from experiments.sites import network
from experiments.sites.network import build_network
from experiments.sites.reader import read_positions
from experiments.sites.stations import Wishes
from mecgym import InputError, Scenario

SITES = ["W,700,1000", "M,1000,1000", "N,1000,1200", "E,1100,1000", "S,1000,600"]
USERS = ["u,1010,1020", "v,1000,1499", "w,1000,1501"]
TIERS = ["a,0,0,Macro", "b,900,0,MBS", "c,2000,0,macro", "d,800,0,small cell", "e,900,300,pico"]
TIERS += ["f,100,0,small", "g,950,0,"]


@pytest.fixture
def build(tmp_path):
    def read(name, header, rows):
        (path := tmp_path / name).write_text("\n".join([header, *rows]))
        return read_positions(path)

    def build(sites=SITES, users=None, header="id,x,y", **wishes):
        users = users and read("users.csv", header, users)
        return build_network(read("sites.csv", header, sites), users, Wishes(**wishes), 500.0)

    return build


def ids(built):
    return "".join(built.sites.label(i) for i in [built.stations.macro, *built.stations.cells])


def test_the_default_is_the_central_site_and_its_neighbours(build):
    built = build(users=USERS)
    scenario = built.scenario(Scenario.load("paper"))
    assert ids(built) == "MENW"
    assert [cell.position_m for cell in scenario.small_cells] == [(100, 0), (0, 200), (-300, 0)]
    assert {cell.kappa for cell in scenario.small_cells} == {1e-25}
    assert scenario.users.positions_m == ((10, 20), (0, 499))
    assert built.users.left_out == {"beyond 500 m": [4]}


@pytest.mark.parametrize("seed", range(5))
def test_order_repeats_and_outliers_change_nothing_and_every_row_is_accounted_for(build, seed):
    rng = np.random.default_rng(seed)
    clean = [f"s,{48 + a:.5f},{11 + b:.5f}" for a, b in rng.uniform(0, 0.005, (20, 2))]
    dirty = rng.permutation([*clean, *clean[:1] * 30, "o,60.5,20.5", "p,61.5,100.5", "z,0,0"])
    built = [build(rows, rows, "id,lat,lon") for rows in (clean, dirty.tolist())]
    assert built[0].scenario(Scenario()) == built[1].scenario(Scenario())
    for file in (built[1].to_dict()[key] for key in ("sites", "users")):
        assert file["kept"] + sum(entry["count"] for entry in file["left_out"]) == len(dirty)


def test_ids_rows_and_counts_choose_stations(build):
    assert ids(build(macro="w", cells=["S", "row:4"])) == "WSN"
    assert ids(build(macro="S", n_cells=1)) == "SM"
    assert ids(build(n_cells=0)) == "M"
    assert build([*SITES, "Cafe\u0301,5,5"], macro="caf\xe9").stations.macro == 5
    assert ids(build([*SITES, "twin,1100.3,1000", "top,1000,1000.5"], macro="M")) == "MENW"


def test_the_radius_takes_in_the_cells_unless_it_is_given(build):
    assert build(macro="N", cells=["S"]).radius_m == 650
    assert ids(build(radius_m=250.0)) == "MEN"


def test_a_far_small_cell_is_pointed_out_unless_the_radius_takes_it_in(build):
    sites = ["M,0,0", "near,0,9000", "far,300000,0"]
    with pytest.warns(UserWarning, match=r"the small cell far is 300\.0 km from the macro station"):
        build(sites, macro="M", cells=["near", "far"])
    with pytest.warns(UserWarning, match=r"far is 300\.0 km"):
        build(["M,0,0,macro", "far,300000,0,small"], header="id,x,y,tier")
    with warnings.catch_warnings(action="error"):
        build(sites, macro="M", cells=["near"])
        build(sites, macro="M", cells=["far"], radius_m=301e3)


def test_a_tier_column_gives_the_central_macro_site_its_own_cells(build):
    built = build(TIERS, header="id,x,y,type")
    assert ids(built) == "bde"
    assert built.sites.left_out["nearer to another macro site"] == [7]
    assert ids(build(TIERS, header="id,x,y,type", n_cells=3)) == "bdef"


def test_of_two_macro_sites_the_one_among_the_small_cells_is_taken(build):
    sites = ["a,0,0,macro", "b,900,0,macro", "c,800,100,small", "d,1000,200,small"]
    assert ids(build(sites, header="id,x,y,tier")) == "bcd"


def test_other_tier_values_need_an_option_unless_the_column_may_mean_anything(build):
    sites = [f"{row},{1 if row[0] == 'S' else 2}" for row in SITES]
    with pytest.raises(InputError, match=r"no row has macro in 'tier'.*--macro-tier"):
        build(sites, header="id,x,y,tier")
    assert ids(build(sites, header="id,x,y,tier", macro_tier="1")) == "SMEWN"
    assert ids(build(sites, header="id,x,y,type")) == "MENW"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"macro": "Q"}, "no usable site is 'Q'"),
        ({"sites": [*SITES, "M,0,0"], "macro": "M"}, "rows 3 and 7 are both 'M'.*row:3"),
        ({"macro": "M", "cells": ["E", "M"]}, "one site twice"),
        ({"sites": [*SITES, "far,90000,0"], "n_cells": 5}, "only 4 distinct sites"),
        ({"users": ["u,9000,1000"]}, "the nearest, in row 2, is 8,000 m away"),
        (
            {"sites": ["s,48.5,11.5"], "users": ["u,11.5,48.5"], "header": "id,lat,lon"},
            "look swapped",
        ),
        (
            {
                "sites": ["m,0,0,macro", *(f"s,{10 * i},50,small" for i in range(257))],
                "header": "id,x,y,tier",
            },
            "limit of 256",
        ),
    ],
)
def test_a_choice_that_cannot_be_made_is_explained(build, arguments, message):
    with pytest.raises(InputError, match=message):
        build(**arguments)


def test_more_places_than_a_scenario_holds_are_sampled(build, monkeypatch):
    monkeypatch.setattr(network, "MAX_POSITIONS", 10)
    built = build(users=[f"u,1000,{1000 + 10 * i}" for i in range(30)])
    assert len(built.kept_users) == 10
    assert built.users.tally()[0]["count"] == 20
