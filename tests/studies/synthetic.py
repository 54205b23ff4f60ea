"""Statistics drawn from a scaling law with a known threshold."""

import numpy as np

from tn_decoders.studies import Statistics, Stats

CRITICAL, NU = 0.103, 1.5


def scaling_stats(
    seed, rates=(0.09, 0.097, 0.104, 0.11, 0.116), sizes=(7, 11, 15, 21), shots=20_000, **labels
):
    rng = np.random.default_rng(seed)
    rows = []
    for d in sizes:
        for p in rates:
            x = (p - CRITICAL) * d ** (1 / NU)
            errors = int(rng.binomial(shots, 0.25 + x + 1.2 * x * x))
            metadata = {"d": d, "p": p, "seed": seed, **labels}
            rows.append(Stats(repr(metadata), "tn", metadata, shots, errors))
    return Statistics(tuple(rows))
