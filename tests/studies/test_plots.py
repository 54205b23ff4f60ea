from dataclasses import replace

import numpy as np
import pytest
import stim
from matplotlib.figure import Figure

import tn_decoders as tnd
from tn_decoders import studies

from .synthetic import scaling_stats


@pytest.mark.parametrize("ending, start", [("png", b"\x89PNG"), ("SVG", b"<?xml"), ("pdf", b"%PDF")])
def test_formats(tmp_path, ending, start):
    studies.plot_code(tnd.codes.rotated(3), tmp_path / f"code.{ending}")
    assert (tmp_path / f"code.{ending}").read_bytes().startswith(start)


def test_another_format_is_refused(tmp_path):
    with pytest.raises(ValueError, match="png, .svg or .pdf"):
        studies.plot_rates(scaling_stats(0), tmp_path / "rates.jpg")


def test_rates_and_sizes_show_the_data():
    stats = scaling_stats(0)
    line = studies.plot_rates(stats).axes[0].containers[0].lines[0]
    assert line.get_xydata().tolist() == [[r.metadata["p"], r.errors / r.shots] for r in stats.where(d=7)]
    line = studies.plot_sizes(stats).axes[0].containers[0].lines[0]
    assert line.get_xydata().tolist() == [[r.metadata["d"], r.errors / r.shots] for r in stats.where(p=0.09)]


def test_the_collapse_lies_on_its_fit_or_gives_the_reason():
    collapse = studies.plot_threshold(scaling_stats(0, shots=10**8)).axes[1]
    for points in collapse.containers:
        x, y = points.lines[0].get_xydata().T
        assert y == pytest.approx(np.interp(x, *collapse.lines[0].get_xydata().T), abs=2e-4)
    refused = studies.plot_threshold(scaling_stats(0, (0.07, 0.08, 0.09))).axes[1]
    assert "bracket" in refused.texts[0].get_text()


def test_bias_shows_the_hashing_bound_and_infinite_bias():
    fits = [studies.threshold(scaling_stats(0, noise="biased", eta=eta)) for eta in (1.0, "inf")]
    ax = studies.plot_bias(fits).axes[0]
    assert np.interp(10, *ax.lines[0].get_xydata().T) == pytest.approx(0.278, abs=1e-3)
    assert ax.containers[0].lines[0].get_xdata().tolist() == [1, ax.get_xticks()[-1]]
    assert ax.get_xticklabels()[-1].get_text() == "∞"


def test_users_text_is_never_mathtext(tmp_path):
    stats = [*scaling_stats(0, sizes=(7,), _note="$\\bad{$"), *scaling_stats(1, sizes=(7,), _note="b")]
    figure = studies.plot_rates(stats, tmp_path / "rates.svg")
    assert [text.get_text() for text in figure.axes[0].get_legend().texts] == [
        "_note = $\\bad{$",
        "_note = b",
    ]


def test_a_code_shows_its_fired_checks_and_correction():
    code = tnd.codes.rotated(3)
    error = stim.PauliString("____X____")
    syndrome = [not error.commutes(check) for check in code.stabilizers]
    _, stars, marks = studies.plot_code(code, syndrome=syndrome, correction=error).axes[0].lines
    assert stars.get_xydata().tolist() == [[0.5, 0.5], [1.5, 1.5]]
    assert marks.get_xydata().tolist() == [[1, 1]]


def colours_by_name(ax):
    legend = ax.get_legend()
    return {
        text.get_text(): line.get_color()
        for text, line in zip(legend.texts, legend.legend_handles, strict=True)
    }


def test_a_decoder_keeps_its_colour_across_panels():
    def stats_of(*decoders):
        rows = scaling_stats(0, sizes=(7,))
        return [
            replace(row, decoder=name, strong_id=name + row.strong_id) for name in decoders for row in rows
        ]

    left, right = Figure().subplots(1, 2)
    studies.plot_rates(stats_of("mine", "mwpm", "tn-chi8", "tn-exact"), ax=left)
    studies.plot_rates(stats_of("yours", "tn-exact", "mine"), ax=right)
    first, second = colours_by_name(left), colours_by_name(right)
    assert all(first[name] == second[name] for name in ("mine", "tn-exact"))
    assert len(set((first | second).values())) == 5
    assert {bars.lines[0].get_color() for bars in right.containers} == set(second.values())


def test_a_comparison_shows_what_the_twirl_predicts():
    problem = tnd.NoisyCode(tnd.codes.rotated(3), tnd.noise.amplitude_damping(0.3))
    result = studies.compare(problem, ["tn", "tn@twirl"], shots=100, seed=0)
    ax = studies.plot_comparison(result).axes[0]
    drawn = [line.get_xdata()[0] for line in ax.lines if line.get_marker() == "s"]
    assert drawn == [score.twirl_predicts.value for score in result.scores]
