"""How often automatic decoding settles on a class that is not the best, and does not flag it.

The reference is the exact sum where the dense boundary is quick. Elsewhere it is a search 64 times as wide
as the first rung, under three look-aheads that the decoder does not use, joined by the plain sum over all
sets of up to two faults. That gives lower bounds, and is run on the shots that the decoder got wrong or found
close. A refuted decision that happens to be right and looks clear is missed, but is the rarer kind.
"""

import numpy as np

import tn_decoders as tnd
from tn_decoders.contraction import Backend
from tn_decoders.contraction.parity.sparse._beliefs import Outlook
from tn_decoders.contraction.parity.sparse._engine import Look, SparseEngine
from tn_decoders.problems import as_problem
from tn_decoders.problems.reading._detector_model import DetectorModel

from ._circuits import memory, public, sampled
from ._common import parser, table

_OTHER_LOOKS = (
    Look(Outlook(1, 0.0, 0.99, True), 4.0),
    Look(Outlook(1, 0.7, 0.8), 2.0),
    Look(Outlook(4, 0.95, 0.95)),
)


def two_faults(circuit, shots):
    model = DetectorModel.from_stim(circuit)
    pairs = np.random.default_rng(2).integers(len(model.probabilities), size=(shots, 2))
    return circuit, *(m.T.toarray()[pairs].sum(axis=1) % 2 == 1 for m in (model.detectors, model.observables))


def searched(problem, events) -> np.ndarray:
    """(shots, classes) lower bounds, in log."""
    network = as_problem(problem).network()
    found = (
        SparseEngine(network.parity, Backend(), looks=_OTHER_LOOKS)
        .search(network.checks(events), 8192, 4)
        .found
    )
    logs = np.full((len(events), len(network.classes)), -np.inf)
    seen = np.nonzero(found.log_masses > -np.inf)
    np.maximum.at(logs, (seen[0], found.outputs[seen][:, 0]), found.log_masses[seen])
    return np.maximum(logs, enumerated(network, events))


def enumerated(network, events) -> np.ndarray:
    """The same from every set of up to two mechanisms."""
    parity = network.parity
    terms = [(0, 1.0), *((sum(1 << bit for bit in bits), p / q) for (q, _), (p, bits) in parity.faults)]
    mask, by_checks = (1 << parity.num_checks) - 1, {}
    for number, (flips, _) in enumerate(terms):
        by_checks.setdefault(flips & mask, []).append(number)
    sums = np.zeros((len(events), len(network.classes)))
    for shot, row in enumerate(network.checks(events)):
        wanted = sum(1 << int(bit) for bit in np.flatnonzero(row))
        for number, (flips, odds) in enumerate(terms):
            for other in by_checks.get((flips ^ wanted) & mask, ()):
                if number < other or not other + number:
                    sums[shot, (flips ^ terms[other][0]) >> parity.num_checks] += odds * terms[other][1]
    with np.errstate(divide="ignore"):
        return np.log(sums) + sum(np.log(fault[0][0]) for fault in parity.faults)


def row(name, case, exact, settings=None) -> list[object]:
    problem, events, flips = case
    found = tnd.TNDecoder(problem, **(settings or {})).decisions(events)
    wrong = (found.predictions != flips).any(axis=1)
    checked = np.ones(len(events), dtype=bool) if exact else wrong | (found.gap < 1)
    if exact:
        logs = tnd.TNDecoder(problem, chi=None).cosets(events).class_log_probs
    else:
        logs = searched(problem, events[checked])
    chosen = as_problem(problem).network().numbers_of(found.predictions[checked])
    lead = (logs.max(axis=1) - logs[np.arange(len(logs)), chosen])[~found.flagged[checked]]
    counts = wrong.sum(), found.flagged.sum(), ((lead > 1e-6) & (lead <= 0.1)).sum(), (lead > 0.1).sum()
    return [name, "exact" if exact else "search", len(events), *counts]


def main() -> None:
    scale = 0.002 if parser(__doc__).parse_args().quick else 1
    sparse = {"engine": "sparse"}  # or the exact sweep would answer
    cases = [
        ("Surface d = 3, 9 rounds, p = 0.006", sampled, memory(3, 0.006, 9), 50_000, True, sparse),
        ("Surface d = 5, 2 rounds, p = 0.006", sampled, memory(5, 0.006, 2), 10_000, True, sparse),
        ("Colour, middle-out, d = 3", sampled, public("colour_midout"), 100_000, True, sparse),
        ("Surface d = 5, SI1000", sampled, public("surface_Z_d5"), 100_000, False),
        ("Transversal CX, d = 3", sampled, public("trans_cx"), 50_000, False),
        ("Colour, superdense, d = 5", sampled, public("colour_superdense"), 20_000, False),
        ("[[18,4,3]] bicycle", sampled, public("bb18"), 100_000, False),
        ("Cultivation, d = 5", sampled, public("cultivation"), 30_000, False),
        ("Cultivation, two faults", two_faults, public("cultivation"), 20_000, False),
        ("[[72,12,6]] bicycle", sampled, public("bb72_Z"), 20_000, False),
    ]
    rows = (
        row(name, draw(circuit, int(shots * scale)), *rest) for name, draw, circuit, shots, *rest in cases
    )
    table(["Circuit", "Reference", "Shots", "Failures", "Flagged", "Beaten by up to 0.1", "By more"], rows)


if __name__ == "__main__":
    main()
