"""Studies of noise that stim cannot sample: decoders get the records, the twirl and the heralds."""

import numpy as np
import pytest
import stim

import tn_decoders as tnd
from tn_decoders import studies

REPETITION = stim.Circuit.generated(
    "repetition_code:memory", distance=3, rounds=2, after_clifford_depolarization=0.01
)
# Two rotations add up as angles, and their twirls as probabilities. No detector sees them.
TWICE_TURNED = (
    "R 0 1\nR_X(0.15) 0\nR_X(0.15) 0\nX_ERROR(0.1) 1\nM 0 1\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-2]"
)


def is_near(estimate, exact):
    return abs(estimate.value - exact) < 3.5 * estimate.error


def test_true_shots_stand_beside_what_the_twirl_predicts():
    result = studies.compare(tnd.NoisyCircuit(TWICE_TURNED), ["tn", "tn@twirl", "mwpm"], shots=2000, seed=0)
    once = np.sin(0.15 * np.pi / 2) ** 2
    for score in result.scores:
        assert is_near(score.failure_rate, np.sin(0.3 * np.pi / 2) ** 2)
        assert is_near(score.twirl_predicts, 2 * once * (1 - once))
    assert "twirl predicts" in str(result)


def test_converge_runs_over_states():
    study = studies.converge(tnd.NoisyCircuit(TWICE_TURNED), shots=20, seed=0)
    assert [level.chi for level in study.levels] == [64, 256, 1024, 4096] and study.recommended == 64


@pytest.mark.parametrize("add", [tnd.circuits.with_leakage, tnd.circuits.with_loss])
def test_heralds_reach_the_baselines_and_the_twirl_unless_they_are_ignored(add):
    names = ["tn", "tn@twirl", "tn@no-heralds", "mwpm", "mwpm@no-heralds"]
    result = studies.compare(add(REPETITION, 0.05), names, shots=1500, seed=0, posterior=False)
    errors = {name: result[name].errors for name in names}
    assert (
        errors["mwpm"] < 0.8 * errors["mwpm@no-heralds"]
        and errors["tn@twirl"] < 0.8 * errors["tn@no-heralds"]
    )
    assert result["tn@twirl"].ratio.high > 1 and result["tn"].twirl_predicts is None


def test_a_campaign_hands_the_heralds_on_too():
    leaky = tnd.circuits.with_leakage(REPETITION, 0.05)
    aware, blind = studies.run(
        studies.Campaign(leaky, ["mwpm", "mwpm@no-heralds"], shots=1500, seed=0), workers=1
    )
    assert aware.errors < 0.8 * blind.errors


def test_only_leakage_and_loss_have_heralds_to_ignore():
    with pytest.raises(ValueError, match="needs a circuit with leakage or loss"):
        studies.compare(REPETITION, "mwpm@no-heralds")
