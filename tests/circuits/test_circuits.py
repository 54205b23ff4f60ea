import math
from collections import Counter

import numpy as np
import pytest
import stim

from tn_decoders import NoisyCode, TNDecoder, baselines, circuits, codes, noise


def dem(circuit):
    return circuit.detector_error_model(decompose_errors=True, approximate_disjoint_errors=True)


def distance(circuit):
    return len(dem(circuit).shortest_graphlike_error(ignore_ungraphlike_errors=False))


@pytest.mark.parametrize("deformation", ["css", "xy", "xy-boundary", "xzzx"])
@pytest.mark.parametrize("shape", [(3, 3), (5, 5), (3, 5), (4, 6)])
@pytest.mark.parametrize("spam", ["perfect", "noisy"])
@pytest.mark.parametrize("eta", [1, 100])
def test_biased_circuits_keep_the_distance_of_the_code(deformation, shape, spam, eta):
    code = codes.rotated(*shape, deformation=deformation)
    # Logical X is flipped by a logical Z, whose weight is the number of rows.
    assert (
        tuple(
            distance(circuits.biased(code, 0.01, eta=eta, rounds=3, basis=basis, spam=spam)) for basis in "XZ"
        )
        == shape
    )


@pytest.mark.parametrize("deformation", ["css", "xy", "xzzx"])
@pytest.mark.parametrize("periodic", [False, True])
def test_phenomenological_circuits_keep_the_distance_of_the_code(deformation, periodic):
    for code, expected in (
        (codes.rotated(5, deformation=deformation), 5),
        (codes.rotated(6, 4, deformation=deformation), 4),
        (codes.toric(4, deformation=deformation), 4),
        (codes.toric(4, deformation=deformation, rotated=True), 4),
    ):
        assert (
            distance(circuits.phenomenological(code, noise.biased(0.01, 10), periodic_time=periodic))
            == expected
        )


def test_a_loop_around_time_is_a_failure_on_the_torus_only():
    options = {"noise": noise.depolarizing(0.01), "rounds": 3, "periodic_time": True}
    assert distance(circuits.phenomenological(codes.toric(5), **options)) == 3
    assert distance(circuits.phenomenological(codes.rotated(5), **options)) == 5


@pytest.mark.parametrize("periodic", [False, True])
def test_one_round_of_perfect_outcomes_is_the_noisy_code(periodic):
    code = codes.rotated(3, 4, deformation="xy-boundary")
    error = np.random.default_rng(0).integers(0, 4, code.num_qubits)
    model = noise.pauli(*np.eye(4)[error].T[1:])
    circuit = circuits.phenomenological(code, model, rounds=1, measurement_error=0, periodic_time=periodic)
    detectors, observables = circuit.compile_detector_sampler().sample(1, separate_observables=True)
    expected = NoisyCode(code, model).sample(1)
    assert np.array_equal(detectors[:, : code.num_checks], expected.syndromes)
    assert not detectors[:, code.num_checks :].any()
    assert np.array_equal(observables, expected.observables)


def test_detectors_have_the_place_of_their_check_and_their_round():
    code = codes.rotated(3, 4)
    for circuit in (
        circuits.biased(code, 0.01, rounds=2),
        circuits.phenomenological(code, noise.bit_flip(0.1), rounds=2),
    ):
        expected = [[column, row, time] for time in range(3) for row, column in code.check_coords.tolist()]
        assert list(circuit.get_detector_coordinates().values()) == expected


def locations(circuit):
    """How many qubits meet each noisy instruction."""
    counts = Counter()
    for line in circuit.flattened():
        if stim.gate_data(line.name).is_noisy_gate and line.gate_args_copy():
            counts[line.name, *np.round(line.gate_args_copy(), 12).tolist()] += len(line.targets_copy())
    return counts


def test_a_round_has_the_published_noise():
    # p = 0.03 and eta = 10 on 9 data qubits and 8 ancillas, with 24 gates in four steps.
    pair = [0.002 if index in (3, 12, 15) else 0.0002 for index in range(1, 16)]
    shared = {("PAULI_CHANNEL_2", *pair): 48, ("PAULI_CHANNEL_1", 0.001, 0.001, 0.01): 9 + 4 * 17 - 48}
    css, xy = (
        circuits.biased(codes.rotated(3, deformation=name), 0.03, eta=10, rounds=1) for name in ("css", "xy")
    )
    assert locations(css) == shared | {
        ("Z_ERROR", 0.02): 4,
        ("MX", 0.02): 4,
        ("X_ERROR", 0.002): 4,
        ("M", 0.002): 4,
    }
    assert locations(xy) == shared | {("Z_ERROR", 0.02): 8, ("MX", 0.02): 8}
    assert circuits.cnot_infidelity(0.03, 10) == pytest.approx(sum(pair))


def test_noisy_preparation_exposes_the_xy_code_to_short_strings_of_z():
    def pure_z_distance(spam):
        circuit = circuits.biased(codes.rotated(3, deformation="xy"), 0.01, eta=math.inf, rounds=2, spam=spam)
        return len(
            circuit.search_for_undetectable_logical_errors(
                dont_explore_detection_event_sets_with_size_above=6,
                dont_explore_edges_with_degree_above=6,
                dont_explore_edges_increasing_symptom_degree=False,
            )
        )

    assert (pure_z_distance("noisy"), pure_z_distance("perfect")) == (3, 9)


def test_no_noise_fires_no_detector():
    code = codes.rotated(3, deformation="xy")
    for circuit in (
        circuits.biased(code, 0, rounds=1, spam="noisy", basis="Z"),
        circuits.biased(code, 0, eta=math.inf, basis="both"),
        circuits.phenomenological(codes.color(3), noise.depolarizing(0), rounds=2),
    ):
        assert not circuit.compile_detector_sampler().sample(20, append_observables=True).any()


def test_maximum_likelihood_decodes_them_and_beats_matching():
    code = codes.rotated(3, deformation="xy")
    for circuit in (
        circuits.biased(code, 0.03, eta=100, basis="both"),
        circuits.phenomenological(code, noise.biased(0.05, 100)),
    ):
        syndromes, observables = circuit.compile_detector_sampler(seed=0).sample(
            1000, separate_observables=True
        )
        ml, matching = (
            (decoder.decode_batch(syndromes) != observables).any(axis=1).sum()
            for decoder in (TNDecoder(circuit, chi=None), baselines.get("mwpm", circuit))
        )
        assert 1.5 * ml < matching


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"p": -0.1}, "p must be"),
        ({"p": math.nan}, "p must be"),
        ({"eta": 0}, "eta must be positive"),
        ({"p": 0.5, "eta": 0.1}, "above 1"),
        ({"rounds": 0}, "rounds must be at least 1"),
        ({"rounds": 10**12}, "rounds must be at most"),
        ({"basis": "W"}, "Unknown basis"),
        ({"basis": "both", "spam": "noisy"}, "needs spam='perfect'"),
        ({"code": codes.planar(3)}, "for codes.rotated"),
    ],
)
def test_biased_refuses_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        circuits.biased(**{"code": codes.rotated(3), "p": 0.01} | options)


def test_phenomenological_refuses_bad_input():
    code, model = codes.rotated(3), noise.bit_flip(0.1)
    with pytest.raises(TypeError, match="takes Pauli noise"):
        circuits.phenomenological(code, noise.amplitude_damping(0.1))
    with pytest.raises(TypeError, match="must be a Code"):
        circuits.phenomenological(3, model)
    with pytest.raises(ValueError, match="given for 2 qubits"):
        circuits.phenomenological(code, noise.bit_flip([0.1, 0.2]))
    with pytest.raises(ValueError, match="measurement_error must be"):
        circuits.phenomenological(code, model, measurement_error=1.5)
    with pytest.raises(ValueError, match="at most 1,000,000 detectors"):
        circuits.phenomenological(code, model, rounds=10**6, periodic_time=True)
