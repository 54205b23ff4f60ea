"""Correlated bit flips: Darmawan and Poulin 2018, figure 2 (c), with their sampler and with an exact one."""

import tn_decoders as tnd
from tn_decoders import studies

from ._common import collect, options, two_panels

TEMPERATURES = [0.6, 0.7, 0.8, 0.9, 1.0, 1.1, 1.2]
COLD_SIZES = {True: [7, 13, 19, 25], False: [7, 13, 19, 25, 37]}
READINGS = {"J2 on = faces": "J2 on the checks of weight 4", "J2 on = all checks": "J2 on every Z check"}
SAMPLERS = ["markov-chain", "network"]


def point(size: int, temperature: float, sampler: str) -> studies.Point:
    noise = tnd.noise.ising(beta=1 / temperature, h=0.01, j1=1, j2=-1.5, sampler=sampler)
    labels = {"noise": "Ising", "sampler": sampler, "d": size, "1/β": temperature}
    return studies.Point(tnd.NoisyCode(tnd.codes.rotated(size), noise), labels)


def cold_point(size: int, faces_only: bool) -> studies.Point:
    """The model at 1/β = 0.7, with J2 on every Z check or only on those of weight 4."""
    code = tnd.codes.rotated(size)
    checks = [check.pauli_indices("Z") for check in code.stabilizers]
    terms = [([qubit], 0.01) for qubit in range(code.num_qubits)] + [(pair, 1) for pair in code.neighbours]
    terms += [(check, -1.5) for check in checks if len(check) > 2 * faces_only]
    noise = tnd.noise.boltzmann([("*".join(f"Z{q}" for q in qubits), j / 0.7) for qubits, j in terms], "X")
    labels = {"J2 on": "faces" if faces_only else "all checks", "d": size, "1/β": 0.7}
    return studies.Point(tnd.NoisyCode(code, noise), labels)


def main(argv: list[str] | None = None) -> None:
    how = options(__doc__, argv)
    sizes, shots = ((3,), 128) if how.quick else ((7, 13), 16384)
    points = [point(size, t, sampler) for sampler in SAMPLERS for size in sizes for t in TEMPERATURES]
    campaign = studies.Campaign(
        points, ["tn-chi8", "mwpm"], shots=shots, max_errors=400, seed=0, posterior=False
    )
    stats = collect("ising", [campaign], how)
    print(stats)
    plan = {True: [3, 5]} if how.quick else COLD_SIZES
    points = [cold_point(size, faces_only) for faces_only, sizes in plan.items() for size in sizes]
    campaign = studies.Campaign(
        points, "tn-chi8", shots=30 if how.quick else 500, seed=0, rare=True, true_chi=12
    )
    print(cold := collect("ising_cold", [campaign], how))
    figure = studies.plot_sizes(cold, x="1/β")
    for text in figure.axes[0].get_legend().texts if len(plan) > 1 else ():
        text.set_text(READINGS[text.get_text()])
    figure.savefig(how.folder / "ising_sizes.png", dpi=150)

    _, left, right = two_panels()
    right.sharey(left)
    studies.plot_rates(stats.where(sampler=SAMPLERS[0]), x="1/β", ax=left)
    studies.plot_rates(stats.where(sampler=SAMPLERS[1]), how.folder / "ising.png", x="1/β", ax=right)


if __name__ == "__main__":
    main()
