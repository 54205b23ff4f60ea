"""Logical channels under crosstalk and damping: speed beside quimb, and growth with size."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import tn_decoders as tnd
from tn_decoders.networks._grid_quimb import quimb_network
from tn_decoders.networks._pepo import process_matrices

from ._common import cpu_timed, mean_with_error, parser, table, timed

NOISE = tnd.noise.compose(tnd.noise.crosstalk(0.1), tnd.noise.amplitude_damping(0.15))


def case(distance: int, shots: int) -> tuple[tnd.NoisyCode, np.ndarray]:
    """The syndromes are the twirl's, which serve as well for timing."""
    problem = tnd.NoisyCode(tnd.codes.rotated(distance), NOISE)
    return problem, problem.twirled().sample(shots, seed=0).syndromes


def by_quimb(problem: tnd.NoisyCode, syndromes: np.ndarray, chi: int) -> tuple[np.ndarray, float]:
    """It gets the same tensors, only the entries that can be non-zero, and one of each conjugate pair."""
    network = problem.network().factors
    grid, variants = network.lattice.grid(), network.choices(problem.code.recovery(syndromes))
    needed = np.flatnonzero(network.conjugates >= np.arange(len(network.shifts)))
    networks = [
        quimb_network(grid, (v ^ network.shifts[k])[None], np.ones(1), 0.0) for v in variants for k in needed
    ]
    options = {"max_bond": chi, "sequence": ["ymin"], "final_contract_opts": {"optimize": "greedy"}}
    found, seconds = cpu_timed(lambda: [one.contract_boundary(**options) for one in networks])
    values = np.zeros((len(syndromes), len(network.shifts)), dtype=complex)
    values[:, network.conjugates[needed]] = np.conj(found).reshape(len(values), -1)
    values[:, needed] = np.reshape(found, (len(values), -1))
    process = process_matrices(network, values)
    return process / np.einsum("spp->s", process)[:, None, None], seconds / len(syndromes)


def beside_quimb(distance: int, chi: int, shots: int) -> Iterator[list[object]]:
    """The time and the error of each call, on the same shots. The reference has four times the χ."""
    problem, syndromes = case(distance, shots)
    reference = tnd.TNDecoder(problem, chi=4 * chi, threads=1).channels(syndromes).process
    by_quimb(problem, syndromes[:1], chi)  # to compile its kernels
    theirs, peer_seconds = by_quimb(problem, syndromes, chi)

    def row(name: str, process: np.ndarray, seconds: float) -> list[object]:
        errors = abs(process - reference).max(axis=(1, 2))
        return [name, f"{seconds:.3g}", f"{peer_seconds / seconds:.0f}", mean_with_error(errors)]

    yield row("quimb, one direction", theirs, peer_seconds)
    for name, direction in ("channels, one direction", "columns"), ("channels", "auto"):
        decoder = tnd.TNDecoder(problem, chi=chi, threads=1, direction=direction)
        decoder.channels(syndromes[:2])  # to plan, and to load the kernels
        channels, seconds = cpu_timed(partial(decoder.channels, syndromes))
        yield row(name, channels.process, seconds / shots)


def size_row(distance: int, chi: int) -> list[object]:
    problem, syndromes = case(distance, 2)
    decoder = tnd.TNDecoder(problem, chi=chi, threads=1)
    decoder.channels(syndromes[:1])
    found, seconds = timed(lambda: decoder.channels(syndromes))
    return [
        distance,
        f"{seconds / 2:.3g}",
        f"{1e3 * seconds / 2 / distance**2:.3g}",
        f"{found.truncation.max():.0e}",
    ]


def main() -> None:
    flags = parser(__doc__)
    flags.add_argument("--part", choices=["speed", "size"], help="only this part")
    args = flags.parse_args()
    if args.part in (None, "speed"):
        distance, chi, shots = (3, 4, 2) if args.quick else (5, 8, 24)
        header = [
            f"d = {distance}, χ = {chi}, {shots} shots",
            "Seconds a shot",
            "Ratio",
            "Largest error of an entry",
        ]
        table(header, beside_quimb(distance, chi, shots))
    if args.part in (None, "size"):
        distances, chi = ([3], 4) if args.quick else ([9, 13, 17, 25], 16)
        table(["d", "Seconds a shot", "ms a qubit", "Estimated error"], (size_row(d, chi) for d in distances))


if __name__ == "__main__":
    main()
