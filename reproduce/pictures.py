"""The pictures of the page on how it works."""

import itertools

import numpy as np
import stim
from matplotlib.figure import Figure

import tn_decoders as tnd

from ._common import options

BLUE, RED, GREEN, GREY = "#0072B2", "#D55E00", "#009E73", "0.6"


def panels(*titles: str) -> tuple[Figure, list]:
    figure = Figure(figsize=(3.3 * len(titles), 3.3), layout="constrained")
    for ax, title in zip(figure.subplots(1, len(titles)), titles, strict=True):
        ax.set_title(title, fontsize=11)
        ax.set(aspect="equal")
        ax.set_axis_off()
    return figure, figure.axes


def link(ax, first, second, **style) -> None:
    ax.plot(*zip(first, second, strict=True), **{"color": GREY, "linewidth": 1, "zorder": 0} | style)


def cosets() -> Figure:
    code, error = tnd.codes.rotated(5), stim.PauliString("X11*X12") * stim.PauliString(25)
    check = next(each for each in code.stabilizers if each[11] == each[12] == 1)
    figure, axes = panels("An error", "Times a check: the same class", "Times a logical: another class")
    for ax, each in zip(
        axes, (error, error * check, error * stim.PauliString("X10*X11*X12*X13*X14")), strict=True
    ):
        tnd.studies.plot_code(
            code, syndrome=[not each.commutes(s) for s in code.stabilizers], correction=each, ax=ax
        )
        ax.get_legend().remove()
    figure.supxlabel(
        "Red dots are X errors, and stars the checks that fire. The syndrome is the same.", fontsize=11
    )
    return figure


def networks() -> Figure:
    code = tnd.codes.rotated(3)
    figure, (bsv, pepo, parity) = panels(
        "BSV: a bit for each check (dots),\na rate for each qubit (squares)",
        "PEPO: bits for the ket and the bra,\na process matrix for each qubit",
        "Parity network: faults (squares),\ndetectors (dots), observable (diamond)",
    )
    for ax, layers in (bsv, [(0, BLUE)]), (pepo, [(-0.1, BLUE), (0.1, RED)]):
        for shift, colour in layers:
            for check, qubit in zip(*code.checks.nonzero(), strict=True):
                link(ax, code.check_coords[check] + [shift, 0], code.coords[qubit], color=colour, alpha=0.5)
            ax.plot(*(code.check_coords + [shift, 0]).T, "o", color=colour)
        ax.plot(*code.coords.T, "s", color=GREEN, markersize=13)
    for fault, bits in enumerate([(0,), (0, 1), (0, 1, 2), (1, 2), (2, 3), (1, 3)]):
        parity.plot(fault, 5, "s", color=GREEN, markersize=13)
        for bit in bits:
            link(parity, (fault, 5), (0.4 + 1.4 * bit, 0))
    parity.plot([0.4, 1.8, 3.2], [0] * 3, "o", color=BLUE, markersize=9)
    parity.plot(4.6, 0, "D", color=RED, markersize=9)
    return figure


def boundaries() -> Figure:
    figure, (chain, listed) = panels(
        "An MPS: a chain with links of size χ", "A list of states, each with its sum"
    )
    for x, y in itertools.product(range(1, 5), range(5)):
        link(chain, (x - 1, y), (x, y))
        link(chain, (x, y), (x, min(y + 1, 4)))
        chain.plot(x, y, "s", color=GREEN, markersize=11)
    link(chain, (0, 0), (0, 4), color=BLUE, linewidth=5)
    chain.plot(np.zeros(5), range(5), "o", color=BLUE, markersize=16)
    chain.text(-0.45, 1.5, "χ", color=BLUE, fontsize=13)
    chain.annotate("the sweep", (0, -0.6), (2, -0.6), va="center", arrowprops={"arrowstyle": "<-"})
    chain.set(xlim=(-0.8, 4.5), ylim=(-1, 4.5))
    for row, (bits, label) in enumerate(
        [("00000000", "likeliest"), ("00110000", "kept"), ("00010010", "kept"), ("01101001", "cut")]
    ):
        colour = GREY if label == "cut" else BLUE
        for x, bit in enumerate(bits):
            listed.plot(
                x, -1.4 * row, "o", color=colour, markersize=11, fillstyle="full" if bit == "1" else "none"
            )
        listed.text(8, -1.4 * row, label, va="center", color=colour)
    listed.text(0, -5.8, "Filled: that detector still needs a flip", fontsize=10)
    listed.set(xlim=(-1, 10.5), ylim=(-6.5, 1))
    return figure


def main(argv: list[str] | None = None) -> None:
    how = options(__doc__, argv)
    for draw in cosets, networks, boundaries:
        draw().savefig(how.folder / f"{draw.__name__}.png", dpi=140)


if __name__ == "__main__":
    main()
