"""What cannot run is refused at once, in a few words that name the remedy."""

import pytest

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
