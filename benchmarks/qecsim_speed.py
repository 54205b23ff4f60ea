"""The time and the accuracy of each call beside qecsim's RotatedPlanarRMPSDecoder, at equal χ on one thread.

All rows of one χ are from the same shots. qecsim has one call, which gives both a decision and a posterior.
"""

from functools import partial

import numpy as np
from qecsim.models.generic import DepolarizingErrorModel
from qecsim.models.rotatedplanar import RotatedPlanarCode, RotatedPlanarRMPSDecoder

import tn_decoders as tnd

from ._common import cpu_timed, mean_with_error, parser, posterior_error, table, timed

P = 0.18
BLOCK = 32  # The decoders take turns after this many shots, so that a drift in the machine's speed hits all.


class Peer(RotatedPlanarRMPSDecoder):
    """Keeps the coset probabilities of the last `decode`."""

    def _coset_probabilities(self, *args):
        self.last = super()._coset_probabilities(*args)
        return self.last


def run_peer(code, errors, chi):
    """qecsim's seconds, and its posteriors in our order of classes."""
    theirs = RotatedPlanarCode(*code.shape)
    sites = [(c, r) for r, c in code.coords.tolist()]

    def embedded(paulis, names):
        pauli = theirs.new_pauli()
        for site, number in zip(sites, paulis, strict=True):
            if number:
                pauli.site(names[number], site)
        return pauli.to_bsf()

    def flips(operators, error):
        return operators @ np.roll(error, len(error) // 2) % 2

    # The two lattices agree up to an exchange of X and Z, under which the noise is symmetric.
    (names,) = [
        names
        for names in ("IXYZ", "IZYX")
        if not any(flips(theirs.stabilizers, embedded(op, names)).any() for op in code.logicals)
    ]
    logicals = np.array([embedded(op, names) for op in code.logicals])
    peer, seconds, posteriors = Peer(chi), 0.0, np.zeros((len(errors), 4))
    for error, posterior in zip(errors, posteriors, strict=True):
        syndrome, model = flips(theirs.stabilizers, embedded(error, names)), DepolarizingErrorModel()
        seconds += cpu_timed(partial(peer.decode, theirs, syndrome, error_model=model, error_probability=P))[
            1
        ]
        weights, recoveries = peer.last
        for weight, recovery in zip(weights, recoveries, strict=True):
            posterior[flips(logicals, recovery.to_bsf()) @ [1, 2]] = weight / sum(weights)
    return seconds, posteriors


def rows_at(problem, errors, reference, chi):
    """qecsim's row, then those of `cosets` and `decisions`. `reference` is the posterior at a large χ."""
    decoder = tnd.TNDecoder(problem, chi=chi, threads=1)
    syndromes, _ = problem.code.measure(errors)
    decoder.cosets(syndromes[:8])  # to plan both directions, and to load the kernels
    decoder.decisions(syndromes[:8])
    seconds = dict.fromkeys(["qecsim", "cosets", "decisions"], 0.0)
    posteriors = {"qecsim": [], "cosets": []}
    decided = []
    for start in range(0, len(errors), BLOCK):
        block = slice(start, start + BLOCK)
        spent, posterior = run_peer(problem.code, errors[block], chi)
        seconds["qecsim"] += spent
        posteriors["qecsim"].extend(posterior)
        cosets, spent = cpu_timed(partial(decoder.cosets, syndromes[block]))
        seconds["cosets"] += spent
        posteriors["cosets"].extend(cosets.posterior)
        decisions, spent = cpu_timed(partial(decoder.decisions, syndromes[block]))
        seconds["decisions"] += spent
        decided.extend(decisions.predictions @ [1, 2])

    for call, spent in seconds.items():
        if call in posteriors:
            classes = np.argmax(posteriors[call], axis=1)
            error = mean_with_error(posterior_error(np.array(posteriors[call]), reference))
        else:
            classes, error = np.array(decided), ""
        changed = np.count_nonzero(classes != reference.argmax(axis=1))
        time = f"{spent / len(errors) * 1e3:,.2f} ms"
        yield chi, len(errors), call, time, f"{seconds['qecsim'] / spent:.0f}", error, changed


def threads_row(problem, chi, shots):
    syndromes = problem.sample(shots, seed=0).syndromes
    seconds = []
    for threads in 1, 2:
        decoder = tnd.TNDecoder(problem, chi=chi, threads=threads)
        decoder.decisions(syndromes[:64])
        seconds.append(timed(partial(decoder.decisions, syndromes))[1])
    return chi, shots, f"{seconds[0] / shots * 1e3:.3g} ms", f"{seconds[0] / seconds[1]:.2f}"


def main():
    flags = parser(__doc__)
    flags.add_argument("--part", choices=["peer", "threads"], help="only this part")
    args = flags.parse_args()
    code = tnd.codes.rotated(9 if args.quick else 21)
    problem = tnd.NoisyCode(code, tnd.noise.depolarizing(P))
    if args.part in (None, "peer"):
        shots_by_chi, reference_chi = ({4: 2}, 16) if args.quick else ({8: 256, 16: 96}, 48)
        shape = max(shots_by_chi.values()), code.num_qubits
        errors = np.random.default_rng(0).choice(4, shape, p=problem.noise.rates)
        reference = tnd.TNDecoder(problem, chi=reference_chi).cosets(code.measure(errors)[0]).posterior
        print(f"{code}, depolarizing {P}. Errors are total-variation distances from χ = {reference_chi}.\n")
        header = (
            "χ",
            "Shots",
            "Call",
            "Time a shot",
            "Ratio",
            "Mean error of the posterior",
            "Other decisions",
        )
        groups = (rows_at(problem, errors[:n], reference[:n], chi) for chi, n in shots_by_chi.items())
        table(header, (row for group in groups for row in group))
    if args.part in (None, "threads"):
        shots_by_chi = {4: 50} if args.quick else {8: 2000, 16: 1000, 48: 64}
        header = "χ", "Shots", "decisions, one thread", "Speed-up on two"
        table(header, (threads_row(problem, chi, shots) for chi, shots in shots_by_chi.items()))


if __name__ == "__main__":
    main()
