import itertools

import numpy as np
import pytest
import stim

from tn_decoders import NoisyCode, baselines, codes, noise


def random_graph(rng, nodes):
    """A model whose observables are its edges, with the incidence matrix."""
    pairs = [pair for pair in itertools.combinations(range(nodes + 1), 2) if rng.random() < 0.3]
    ends = [[end for end in pair if end < nodes] for pair in pairs]
    chances = rng.choice([0, 0.01, 0.1, 0.1, 0.3, 0.5, 0.9], len(pairs))
    lines = [
        f"error({p}) {' '.join(f'D{d}' for d in edge)} L{i}"
        for i, (p, edge) in enumerate(zip(chances, ends, strict=True))
    ]
    checks = np.array([np.isin(range(nodes), edge) for edge in ends], dtype=int)
    return stim.DetectorErrorModel("\n".join([*lines, f"detector D{nodes - 1}"])), checks


@pytest.mark.parametrize("name", ["union-find", "belief-find", "belief-matching", "mwpm", "correlated-mwpm"])
def test_chosen_edges_reproduce_the_syndrome_on_random_graphs(name):
    rng = np.random.default_rng(0)
    for nodes in range(5, 25):
        dem, checks = random_graph(rng, nodes)
        syndromes = rng.integers(0, 2, (20, len(checks))) @ checks % 2
        assert np.array_equal(baselines.get(name, dem).decode_batch(syndromes) @ checks % 2, syndromes)


def test_growth_follows_the_weights_and_not_their_order():
    """The lone edge is the heaviest both times; only its ratio to the three others changes."""
    for p, crosses in ((0.002, True), (0.0005, False)):
        dem = stim.DetectorErrorModel(f"error({p}) D0 L0\nerror(0.1) D0 D1\nerror(0.1) D1 D2\nerror(0.1) D2")
        assert baselines.get("union-find", dem).decode([1, 0, 0])[0] == crosses


def test_all_errors_below_half_the_distance_are_corrected():
    code = codes.planar(5)
    errors = np.array(
        [np.isin(range(code.num_qubits), pair) for pair in itertools.combinations(range(code.num_qubits), 2)]
    )
    syndromes, observables = code.measure(2 * errors)
    decoder = baselines.get("union-find", NoisyCode(code, noise.depolarizing(0.05)))
    assert np.array_equal(decoder.decode_batch(syndromes), observables)
