"""ML thresholds of the planar XY code, against those of Tuckett, Bartlett and Flammia 2018."""

from ._common import options
from ._xy import Bias, thresholds

BIASES = [
    Bias(0.5, "18.7(1) %", "tn-chi12", 0.007, {9: 2048, 13: 1024, 17: 384, 21: 384}),
    Bias(10, "28.2(2) %", "tn-chi32", 0.015, {5: 4096, 7: 1024, 9: 384, 11: 384}),
    # No affordable chi converges at this bias, so the codes are those that can be summed exactly.
    Bias(100, "40.3(8) %", "tn-exact", 0.015, {5: 4096, 6: 4096, 7: 2048, 8: 512, 10: 192}),
]


def main(argv: list[str] | None = None) -> None:
    thresholds("planar", BIASES, options(__doc__, argv))


if __name__ == "__main__":
    main()
