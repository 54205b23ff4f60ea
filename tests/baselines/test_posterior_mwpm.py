import io
import math

import numpy as np
import pymatching
import pytest

from tn_decoders import NoisyCode, baselines, codes, noise
from tn_decoders.baselines._named.posterior_mwpm import weights

# Wang and Wang (2026), tables 1 to 4: eta, p, and the weights for s1 != s2, then for s = 00 and 11 with
# two peripheral qubits, then with three.
TABLES = np.loadtxt(
    io.StringIO("""
1    0.02   4.184591   5.277301  -0.616413   5.276285  -0.528190
1    0.04   3.476099   4.561042  -0.545731   4.556935  -0.388228
1    0.06   3.055049   4.130282  -0.484098   4.120981  -0.267756
1    0.10   2.512306   3.562026  -0.364536   3.563236  -0.071744
1    0.12   2.313635   3.347457  -0.313100   3.310635   0.008193
1    0.14   2.142863   3.158657  -0.265665   3.109223   0.078077
1    0.16   1.992430   2.988061  -0.222018   2.924714   0.138965
1    0.18   1.857455   2.830805  -0.181987   2.752565   0.191689
1    0.20   1.734601   2.683590  -0.145427   2.589833   0.236919
10   0.02   3.939268   6.982597  -2.981528   6.982266  -2.964052
10   0.04   3.226466   6.268031  -2.967993   6.266702  -2.934369
10   0.06   2.800952   5.840175  -2.955108   5.837180  -2.906553
10   0.10   2.248782   5.281559  -2.931226   5.273241  -2.856078
10   0.12   2.045129   5.073793  -2.920200   5.061833  -2.833228
10   0.14   1.869182   4.893134  -2.909766   4.876894  -2.811860
10   0.16   1.713369   4.732007  -2.899913   4.710866  -2.791906
10   0.18   1.572796   4.585514  -2.890630   4.558870  -2.773304
10   0.20   1.444114   4.450305  -2.881909   4.417580  -2.755997
100  0.02   3.896884   9.200057  -5.296765   9.200017  -5.294829
100  0.04   3.183223   8.486196  -5.295278   8.486039  -5.291492
100  0.06   2.756814   8.059520  -5.293855   8.059167  -5.288304
100  0.10   2.202737   7.504707  -5.291200   7.503726  -5.282374
100  0.12   1.998068   7.299567  -5.289968   7.298154  -5.279629
100  0.14   1.821058   7.122017  -5.288800   7.122096  -5.277029
100  0.16   1.664133   6.964484  -5.287695   6.961975  -5.274573
100  0.18   1.522396   6.822068  -5.286653   6.818894  -5.272261
100  0.20   1.392494   6.691418  -5.285674   6.687501  -5.270092
1000 0.02   3.892330  11.493719  -7.600746  11.493715  -7.600550
1000 0.04   3.178574  10.779943  -7.600596  10.779927  -7.600212
1000 0.06   2.752067  10.353409  -7.600452  10.353373  -7.599889
1000 0.10   2.197780   9.799047  -7.600183   9.798947  -7.599285
1000 0.12   1.992998   9.594217  -7.600059   9.594073  -7.599005
1000 0.14   1.815871   9.417035  -7.599940   9.416840  -7.598739
1000 0.16   1.658823   9.259926  -7.599829   9.259670  -7.598488
1000 0.18   1.516957   9.117991  -7.599723   9.117667  -7.598251
1000 0.20   1.386919   8.987877  -7.599624   8.987478  -7.598028
""")
)
MISPRINTS = {(1, 0.06, 2, "11"), (1, 0.10, 3, "00"), (100, 0.14, 3, "00")}


def test_weights_equal_the_published_tables_but_for_three_misprints():
    code = codes.planar(5, deformation="xyz")
    central = {
        check.weight - 1: check.pauli_indices("Y")[0] for check in code.stabilizers if "Y" in str(check)
    }
    differing = set()
    for eta, p, unequal, *equal in TABLES:
        table = weights(code, NoisyCode(code, noise.biased(p, eta)).pauli_rates())
        for n, (w00, w11) in ((2, equal[:2]), (3, equal[2:])):
            printed = {"00": w00, "01": unequal, "10": unequal, "11": w11}
            for ours, (outcome, theirs) in zip(table[central[n]], printed.items(), strict=True):
                if abs(ours - theirs) > 2e-5:
                    differing.add((eta, p, n, outcome))
    assert len(TABLES) == 36
    assert differing == MISPRINTS


def uneven(code, seed):
    rates = np.random.default_rng(seed).uniform(0.2, 1, (3, code.num_qubits))
    return NoisyCode(code, noise.pauli(*(rates * [[0.03], [0.02], [0.2]])))


def test_weights_equal_enumeration_under_uneven_noise():
    problem = uneven(codes.planar(2, 3, deformation="xyz"), 0)
    code, rates = problem.code, problem.pauli_rates()
    errors = np.array(list(np.ndindex(*[4] * code.num_qubits)))
    chances = rates[np.arange(code.num_qubits), errors].prod(axis=1)
    syndromes = code.measure(errors)[0]
    for qubit in np.flatnonzero(code.frames[:, 3] == 2):
        outcome = syndromes[:, code.checks.toarray()[:, qubit] == 2] @ [2, 1]
        without, with_z = (np.bincount(outcome, chances * ((errors[:, qubit] >= 2) == z)) for z in (0, 1))
        np.testing.assert_allclose(weights(code, rates)[qubit], np.log(without / with_z))


@pytest.mark.parametrize("shape", [(5, 5), (4, 6)])
def test_one_graph_gives_what_a_new_graph_for_each_shot_does(shape):
    problem = uneven(codes.planar(*shape, deformation="xyz"), 1)
    code, rates = problem.code, problem.pauli_rates()
    checks, table = code.checks.toarray(), weights(code, rates)
    is_x, q = (checks == 1).any(axis=1), rates[:, 1] + rates[:, 2]
    x_matching = pymatching.Matching(checks[~is_x] > 0, weights=np.log((1 - q) / q))
    decoder = baselines.get("posterior-mwpm", problem)
    assert table.min() < 0
    for syndrome in problem.sample(100, seed=2).syndromes:
        outcomes = [syndrome[column == 2] @ [2, 1] if 2 in column else 0 for column in checks.T]
        chosen = table[np.arange(code.num_qubits), outcomes]
        z = pymatching.Matching(checks[is_x], weights=chosen).decode(syndrome[is_x])
        x = x_matching.decode((syndrome[~is_x] + (checks[~is_x] == 2) @ z) % 2)
        assert list(decoder.correction(syndrome)) == list(x ^ 3 * z)


@pytest.mark.parametrize("eta", [100, math.inf])
def test_it_fails_far_less_than_plain_matching(eta):
    problem = NoisyCode(codes.planar(11, deformation="xyz"), noise.biased(0.1, eta))
    shots = problem.sample(2000, seed=3)
    posterior, plain = (
        (baselines.get(name, problem).decode_batch(shots.syndromes) != shots.observables).any(axis=1).sum()
        for name in ("posterior-mwpm", "mwpm")
    )
    assert 3 * posterior < plain
