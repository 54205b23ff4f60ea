"""What cannot run is refused at once, in a few words that name the remedy."""

import pytest
import stim

import tn_decoders as tnd
from tn_decoders import studies
from tn_decoders.cli import main


@pytest.mark.parametrize(
    "decoder, later, message",
    [
        ("mwpm", {"code": "color", "distances": 5}, "mwpm on code=color.*cannot decode"),
        ("tn-exact", {"distances": 99}, "tn-exact on code=rotated.*d=99"),
    ],
)
def test_a_campaign_is_refused_before_any_shot(decoder, later, message, tmp_path):
    def mine(syndromes):
        raise AssertionError("a shot was taken")

    problems = [sizes | {"noise": "depolarizing", "p": 0.1} for sizes in ({"distances": 3}, later)]
    with pytest.raises(ValueError, match=message):
        studies.run(studies.Campaign(problems, [mine, decoder], shots=100), tmp_path / "stats.csv", workers=1)
    assert len((tmp_path / "stats.csv").read_text().splitlines()) == 1


def test_a_misspelled_method_is_called_a_method(capsys):
    assert main(["rare", "-d", "3", "--noise", "bit-flip", "--p", "0.01", "--method", "splt"]) == 2
    assert "Unknown method 'splt'. Did you mean 'splitting'?" in capsys.readouterr().err


CIRCUIT = stim.Circuit.generated("surface_code:rotated_memory_z", distance=5, rounds=5)
NOISE = tnd.noise.depolarizing(0.1)


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: tnd.NoisyCode(CIRCUIT, NOISE), "give it to the decoder as it is"),
        (lambda: tnd.NoisyCode(str(CIRCUIT), NOISE), "such as rotated"),
        (lambda: tnd.NoisyCode(tnd.codes.rotated(3), CIRCUIT), "got a stim.Circuit"),
        (lambda: tnd.CheckMatrix([[1]], ["0.1"] * 1000, [[1]]), "got a list"),
        (lambda: tnd.baselines.get(CIRCUIT, "mwpm"), "got a stim.Circuit"),
        (lambda: studies.Campaign(CIRCUIT, [CIRCUIT], shots=1), "got a stim.Circuit"),
        (lambda: studies.Campaign(CIRCUIT, shots=CIRCUIT), "got a stim.Circuit"),
    ],
)
def test_a_large_argument_in_the_wrong_place_gets_a_short_message(call, message):
    with pytest.raises(TypeError, match=message) as raised:
        call()
    assert len(str(raised.value)) < 250


@pytest.mark.parametrize("distance, limit, can_be_raised", [(15, 1024, True), (99, 4 << 30, False)])
def test_more_memory_is_suggested_only_where_a_machine_could_have_it(distance, limit, can_be_raised):
    with pytest.raises(ValueError, match="smaller chi") as raised:
        tnd.TNDecoder(tnd.NoisyCode(tnd.codes.rotated(distance), NOISE), chi=None, memory_limit=limit)
    assert ("raise memory_limit" in str(raised.value)) == can_be_raised
