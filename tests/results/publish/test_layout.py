"""Where the map puts the buses."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

from opfcore.results.publish.layout import places
from opfcore.study.sketch import sketch
from tests.results.cubes import lattice


def test_coordinates_keep_their_shape_on_the_ground_and_gaps_lie_among_their_neighbours():
    (grid,) = lattice(3, [], geographic=True)["grids"]
    latitude, grid["xy"][4] = grid["xy"][4][1], None
    xy, is_own = places(grid)
    width = np.cos(np.radians(latitude))
    assert is_own and xy[8] == pytest.approx([width, 1]) and xy[4] == pytest.approx(xy[8] / 2)


@pytest.mark.parametrize("xy", [None, [[0, 0]] * 144, [[0, 0], [1, 1]] + [None] * 142])
def test_without_usable_coordinates_a_lattice_is_laid_out_as_one(xy):
    (grid,) = lattice(12, [], geographic=False)["grids"]
    found, is_own = places(grid | {"xy": xy})
    assert not is_own and np.corrcoef(pdist(found), pdist(grid["xy"]))[0, 1] > 0.98


@settings(max_examples=20)
@given(st.integers(1, 9), st.lists(st.tuples(st.integers(0, 8), st.integers(0, 8)), max_size=14))
def test_any_grid_has_its_buses_apart(size, pairs):
    start, end = np.array(pairs, int).reshape(-1, 2).T % size
    xy, _ = places({"buses": range(size), "from_bus": start, "to_bus": end, "xy": None})
    assert ((xy >= 0) & (xy <= 1)).all() and pdist(xy).min(initial=1) > 0.02


def test_a_studys_sketch_places_each_unit_and_branch(paper6):
    content, case = json.loads(sketch(paper6)), paper6.case("case1")
    (grid,), units = content["grids"], content["cases"]["case1"]["units"]
    assert units["name"] == list(case.units.name) and units["bus"] == case.units.bus.tolist()
    ends = zip(grid["from_bus"], grid["to_bus"], strict=True)
    assert [f"{grid['buses'][a]}-{grid['buses'][b]}" for a, b in ends] == list(case.limits.label)
