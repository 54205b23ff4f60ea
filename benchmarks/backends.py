"""The backends side by side on all four kinds of network. `--device cuda` adds a GPU."""

import stim

import tn_decoders as tnd
from tn_decoders import codes, noise

from ._common import parser, posterior_error, table, timed


def problems(shots):
    for name, code, model in (
        ("BSV, d = 13", codes.rotated(13), noise.depolarizing(0.18)),
        ("PEPO, d = 7", codes.rotated(7), noise.amplitude_damping(0.3)),
        ("Ising, d = 11", codes.rotated(11), noise.ising(beta=1.0, h=0.01, j1=1, j2=-1.5)),
    ):
        problem = tnd.NoisyCode(code, model)
        yield name, problem, problem.sample(shots, seed=0).syndromes
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=5, rounds=2, after_clifford_depolarization=0.008
    )
    yield "Circuit, d = 5, two rounds", circuit, circuit.compile_detector_sampler(seed=0).sample(shots)


def main():
    flags = parser(__doc__)
    flags.add_argument("--device", help="a torch device to add, such as cuda")
    flags.add_argument("--shots", type=int, default=128)
    flags.add_argument("--chi", type=int, default=16)
    args = flags.parse_args()
    backends = {"numba": {}, "numpy": {"backend": "numpy"}, "torch": {"backend": "torch"}}
    backends["torch float32"] = {"backend": "torch", "dtype": "float32"}
    if args.device:
        backends |= {
            f"{args.device} {t}": {"device": args.device, "dtype": t} for t in ("float64", "float32")
        }

    def row(name, problem, syndromes):
        cells, reference = [], None
        for options in backends.values():
            decoder = tnd.TNDecoder(problem, chi=4 if args.quick else args.chi, threads=1, **options)
            decoder.cosets(syndromes[:1])
            cosets, seconds = timed(lambda d=decoder: d.cosets(syndromes))
            reference = cosets.posterior if reference is None else reference
            error = posterior_error(cosets.posterior, reference).mean()
            cells.append(f"{seconds / len(syndromes) * 1e3:.3g} ms" + (f" ({error:.0e})" if cells else ""))
        return name, *cells

    print("Time a shot for `cosets`, and the mean total-variation distance from numba's posterior.\n")
    table(("Network", *backends), (row(*problem) for problem in problems(2 if args.quick else args.shots)))


if __name__ == "__main__":
    main()
