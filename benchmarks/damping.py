"""Amplitude damping: the diamond distance that each decoder leaves, speed beside quimb, and memory."""

from functools import partial

import numpy as np

import tn_decoders as tnd
from tn_decoders.networks._grid_quimb import quimb_network
from tn_decoders.networks._pepo import process_matrices

from ._common import cpu_timed, in_fresh_process, mean_with_error, parser, table


def damped(shape, gamma):
    return tnd.NoisyCode(tnd.codes.rotated(*shape), tnd.noise.amplitude_damping(gamma))


def with_error(values):
    return f"{values.mean():.3g} ± {values.std(ddof=1) / len(values) ** 0.5:.1g}"


def distance_row(problem, shots):
    syndromes = problem.sample(shots, seed=0, chi=None).syndromes
    exact = tnd.TNDecoder(problem, chi=None).channels(syndromes)
    best = exact.diamond_distance()
    ours, matched = (
        exact.diamond_distance(tnd.TNDecoder(problem, chi=8).decisions(syndromes).predictions),
        exact.diamond_distance(tnd.baselines.get("mwpm", problem).decode_batch(syndromes)),
    )
    return problem.noise, shots, *map(with_error, (best, ours, ours - best, matched))


def by_quimb(problem, syndromes, chi):
    """quimb's process matrices and seconds, from one direction and the entries that can be non-zero."""
    network = problem.network().factors
    grid = network.lattice.grid()
    options = {"max_bond": chi, "sequence": ["ymin"], "final_contract_opts": {"optimize": "greedy"}}
    values, seconds = [], 0.0
    for variant in network.choices(problem.code.recovery(syndromes)):
        for shift in network.shifts:
            entry = quimb_network(grid, (variant ^ shift)[None], np.ones(1), 0.0)
            value, spent = cpu_timed(partial(entry.contract_boundary, **options))
            values.append(value)
            seconds += spent
    process = process_matrices(network, np.reshape(values, (len(syndromes), -1)))
    return process / np.einsum("spp->s", process)[:, None, None], seconds


def speed_rows(problem, shots):
    """The time and the error of each call, on the same shots."""
    syndromes = problem.sample(shots, seed=1, chi=16).syndromes
    exact = tnd.TNDecoder(problem, chi=None, threads=1).channels(syndromes).process
    by_quimb(problem, syndromes[:1], chi=8)  # to load its code
    theirs, peer_seconds = by_quimb(problem, syndromes, chi=8)

    def row(name, process, seconds):
        errors = abs(process - exact).max(axis=(1, 2))
        return (
            name,
            f"{seconds / shots * 1e3:,.1f} ms",
            f"{peer_seconds / seconds:.0f}",
            mean_with_error(errors),
        )

    yield row("quimb, χ = 8", theirs, peer_seconds)
    for chi in 8, 16:
        decoder = tnd.TNDecoder(problem, chi=chi, threads=1)
        decoder.channels(syndromes[:2])  # to plan, and to load the kernels
        channels, seconds = cpu_timed(partial(decoder.channels, syndromes))
        yield row(f"channels, χ = {chi}", channels.process, seconds)


def large_run(shape, shots):
    problem = damped(shape, 0.3)
    drawn = problem.sample(shots, seed=2)
    channels = tnd.TNDecoder(problem, chi=16).channels(drawn.syndromes)
    return drawn.chi, drawn.truncation, channels.infidelity().mean(), channels.flagged.sum()


def main():
    flags = parser(__doc__)
    flags.add_argument("--part", choices=["distance", "speed", "memory"], help="only this part")
    args = flags.parse_args()
    shape = (5, 9) if args.quick else (9, 17)
    if args.part in (None, "distance"):
        plan = {0.09: 5000, 0.39: 1000}
        rows = (distance_row(damped(shape, gamma), 10 if args.quick else plan[gamma]) for gamma in plan)
        table(("Noise", "Shots", "Exact ML", "χ = 8", "χ = 8 less exact", "MWPM"), rows)
    if args.part in (None, "speed"):
        shots = 2 if args.quick else 96
        rows = speed_rows(damped(shape, 0.39), shots)
        table((f"{shots} shots", "Time a shot", "Ratio", "Largest error of an entry"), rows)
    if args.part in (None, "memory"):
        shape, shots = (shape, 2) if args.quick else ((25, 49), 10)
        (chi, cut, infidelity, flagged), peak = in_fresh_process(large_run, shape, shots)
        print(f"{shape}, γ = 0.3, {shots} shots sampled at χ = {chi} (estimated error {cut:.1g}).")
        print(f"At χ = 16: infidelity {infidelity:.2g}, {flagged} flagged, peak memory {peak:.0f} MiB")


if __name__ == "__main__":
    main()
