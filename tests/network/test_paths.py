"""Paths behave as a list of pairs would, and budgets are counts or shares of them."""

from itertools import combinations, permutations

import pytest

from netkrig import InputError, Network
from netkrig.network.budget import resolve_budget


@pytest.mark.parametrize("round_trip", [False, True])
@pytest.mark.parametrize("listed", [False, True])
def test_paths_are_a_sequence_of_pairs(listed, round_trip):
    pairs = list((combinations if round_trip else permutations)("abcde", 2))
    if listed:
        paths = Network.from_pairs([*pairs, ("a", "a"), pairs[0]], round_trip=round_trip).paths
    else:
        paths = Network.from_endpoints(list("edcba"), round_trip=round_trip).paths
    assert list(paths) == pairs and paths == pairs and len(paths) == len(pairs)
    for part in (0, -1, slice(2, 7), slice(None, None, -3), slice(7, 2), slice(5, 99)):
        assert paths[part] == pairs[part]
    assert [paths.index(pair) for pair in pairs] == list(range(len(pairs)))
    assert (paths.index(("b", "a")) == 0) == round_trip
    assert not any(other in paths for other in [("a", "a"), ("a", "z"), "ab", None])
    with pytest.raises(IndexError):
        paths[len(pairs)]


def test_a_huge_mesh_stores_no_pairs():
    paths = Network.from_endpoints(f"h{i:05}" for i in range(70_000)).paths
    assert len(paths) == 70_000 * 69_999
    assert paths[-1] == ("h69999", "h69998")
    assert paths.index(paths[-1]) == len(paths) - 1


def test_numbers_name_the_nodes_that_they_made():
    assert Network.from_pairs([(1, 2), (2, 3)]).paths.positions([(2, 3)]).tolist() == [1]


@pytest.mark.parametrize(
    ("pair", "message"),
    [
        (("Denvre", "Houston"), "no node 'Denvre'. Did you mean 'Denver'"),
        (("Denver", "Denver"), "to itself"),
        (("Houston", "Denver"), "not a path"),
        ("Denver", "not a pair"),
    ],
)
def test_a_pair_that_is_no_path_is_explained(pair, message):
    with pytest.raises(InputError, match=message):
        Network.from_pairs([("Denver", "Houston")]).paths.positions([pair])


def test_a_budget_is_a_count_or_a_share():
    given = [7, "7", 7.0, "5%", " 0.01% ", "100%", 999]
    assert [resolve_budget(budget, 200) for budget in given] == [7, 7, 7, 10, 1, 200, 200]


@pytest.mark.parametrize("budget", [0, -1, "0%", 0.5, "many", "", "inf", True])
def test_any_other_budget_is_refused(budget):
    with pytest.raises(InputError, match="whole number of paths"):
        resolve_budget(budget, 200)
