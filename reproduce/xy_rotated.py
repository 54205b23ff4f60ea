"""ML thresholds of the rotated XY code, against those of Tuckett et al. 2019."""

from ._common import options
from ._xy import Bias, thresholds

BIASES = [
    Bias(0.5, "18.8(2) %", "tn-chi12", 0.007, {11: 1536, 17: 1536, 23: 1536, 29: 1536}),
    Bias(10, "28.1(2) %", "tn-chi24", 0.012, {9: 1536, 13: 1536, 17: 1536, 21: 1536}),
    Bias(100, "39.2(1) %", "tn-chi24", 0.015, {13: 1024, 17: 1024, 21: 1024, 25: 1024}),
]


def main(argv: list[str] | None = None) -> None:
    thresholds("rotated", BIASES, options(__doc__, argv))


if __name__ == "__main__":
    main()
