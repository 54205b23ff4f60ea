"""Fitting, beside a model's rates, how often each qubit misreads a 0 and a 1.

The rates are those of a misreading given the TRUE value, and come from expected counts: of the times that
the qubit held that value, how many were misread. Rates given the recorded value would fit better and decode
worse. Few bit patterns are prepared, so such rates learn which value to expect, which the syndrome has
already said.

The same danger has a second form. A data qubit of a repetition code that is always prepared in 0 holds a 1
mostly under the wrong logical class. A high rate for misreading that 1 would fit better, by telling the
decoder which input to expect. So a qubit that can depend on the input, and nearly always holds one value,
gets one rate for both.
"""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import stim
from numpy.typing import ArrayLike
from scipy import sparse

from .._util.gf2 import row_labels
from .._util.inputs import as_bits
from .._util.shaped import Bits, Floats, Integers
from ..contraction.parity._network import FaultTable
from ..problems import Problem, as_problem
from ..problems._sources import Sources
from ..problems.reading._channels import is_exclusive
from ..problems.reading._detector_model import DetectorModel
from ..problems.records._layout import RecordLayout
from ..problems.records._model import RecordModel, circuit_of, reading_weights
from ..studies.statistics._estimates import Estimate, Z
from ._fit import Fit, RateFit
from ._parameters import Prior
from ._result import Misreading

_TAKEN = 0.75  # the share of a measurement's twins that starts as misreading
_LEAST_START = 0.05  # times the rate of detection events, where a measurement has no twins
_LEAST_SHARE = 0.25  # of each value, for a qubit that can depend on the input to get two rates
_LEAST_REPORTED = 0.15  # the rate of a rarer value trades against other faults, beyond what its error says
_MOST_NUISANCES = 500  # groups of other rates whose uncertainty enters the errors; the rest move as one
_VAGUE = 0.25  # prior information on the logarithm of a rate, which bounds the error of an unidentified one
_UNKNOWN = Estimate(np.nan, np.inf, -np.inf, np.inf)


@dataclass(frozen=True, eq=False)
class Records:
    """Raw measurements, checked against their circuit and their syndromes."""

    layout: RecordLayout
    bits: Bits
    detection_rate: float

    def with_misreading(self, problem: Problem) -> Problem:
        """A problem that explains the same syndromes as the fitted one will."""
        anywhere = {name: (0.1, 0.1) for name in self.layout.measured if name}
        return RecordModel(problem.matching_model(), self.layout.circuit, anywhere)


def checked_records(
    problem: Problem, circuit: stim.Circuit | None, measurements: ArrayLike | None, syndromes: Bits
) -> Records | None:
    given = problem.given
    if measurements is None:
        if circuit is not None:
            raise ValueError("circuit= says what the raw records are; give those too, in measurements=")
        return None
    if not isinstance(given, stim.Circuit | stim.DetectorErrorModel | RecordModel):
        raise TypeError(
            f"Learning from records needs a circuit or a detector model, got {type(given).__name__}"
        )
    layout = RecordLayout(circuit_of(given, circuit))
    layout.check_shape(problem)
    bits = as_bits(measurements, layout.num_measurements, "measurements")
    layout.check_belong(syndromes, bits)
    if isinstance(given, stim.Circuit) and any(map(is_exclusive, given.flattened())):
        warnings.warn(
            "A model that reads records holds independent errors, which may only approximate this circuit's "
            "exclusive channels. To accept that without a warning, pass its detector error model.",
            stacklevel=3,
        )
    return Records(layout, bits, (syndromes.sum() + 1) / max(syndromes.size, 1))


class RecordFit(Fit):
    """Its values are the scales of the `others`, and then two rates for each qubit.

    Its faults are the others', and then the misreading of each measurement that a detector sees. A *twin*
    of such a measurement is a parameter of the others that fires just the same detectors.
    """

    def __init__(
        self, problem: Problem, others: RateFit, records: Records, fitted: Integers, prior: Prior
    ) -> None:
        layout = records.layout
        flips = layout.misread_flips[:, : layout.num_detectors]
        is_read = np.array([name is not None for name in layout.measured], dtype=bool)
        read = np.flatnonzero(is_read & (np.diff(flips.indptr) > 0))
        if not len(read):
            raise ValueError("No detector of the circuit includes a measurement, so the records add nothing")
        names = [str(layout.measured[measurement]) for measurement in read]
        self._names = sorted(set(names), key=lambda name: (len(name), name))
        numbers = {name: qubit for qubit, name in enumerate(self._names)}
        self._qubits = np.array([numbers[name] for name in names])  # of each measurement that is `read`
        self._others = others
        self._prior = prior
        self._circuit = layout.circuit
        self._recorded = records.bits[:, read]
        self._ones = records.bits[fitted].mean(axis=0)
        self._share_of_ones = np.bincount(self._qubits, self._ones[read]) / np.bincount(self._qubits)
        is_free = np.bincount(self._qubits, layout.is_free[read]) > 0
        self._one_sided = is_free & (abs(self._share_of_ones - 0.5) > 0.5 - _LEAST_SHARE)
        self._detectors_fired = np.diff(flips.indptr)[read]

        base = others.sources
        self._first = len(base.table.probabilities)  # outcome of the misreadings
        table = base.table.followed_by(FaultTable.of_mechanisms(np.full(len(read), 0.01), flips[read]))
        self.sources = Sources(table, base.coords, base.rebuilt, base.name)
        is_plain = _is_plain(problem.matching_model(), layout.misread_flips[read])
        self._twins = _twins(others, flips[read], is_plain)
        self.given = np.append(others.given, np.zeros(2 * len(self._names)))
        self.start = self._start(_LEAST_START * records.detection_rate)

    def _start(self, least: float) -> Floats:
        """Misreading takes over most of what the twins give in the qubit's quietest round."""
        scales = self._others.start
        available = self._twins @ scales
        taken = np.full(len(self._names), np.inf)
        np.minimum.at(taken, self._qubits, _TAKEN * np.minimum(available, 0.5))
        shares = taken[self._qubits] / np.maximum(available, 1e-300)
        lost = self._twins.T @ shares / np.maximum(self._twins.sum(axis=0), 1e-300)
        return np.append(scales * (1 - lost), np.maximum(taken, least).repeat(2))

    def _split(self, values: Floats) -> tuple[Floats, Floats]:
        """The others' scales, and the (qubits, 2) rates."""
        size = self._others.parameters.size
        return values[:size], values[size:].reshape(-1, 2)

    def _reading_weights(self, values: Floats, rows: Integers) -> tuple[Floats, Floats]:
        """(shots, measurements) weights of a right reading and of a misreading."""
        return reading_weights(self._split(values)[1][self._qubits], self._recorded[rows])

    def rates(self, values: Floats, rows: Integers) -> Floats:
        scales, misread = self._split(values)
        if (misread[:, 0] == misread[:, 1]).all():
            rows = rows[:1]  # all shots are alike
        right, wrong = self._reading_weights(values, rows)
        rates = np.empty((len(rows), len(self.sources.table.probabilities)))
        rates[:, : self._first] = self._others.rates(scales, rows)
        rates[:, self._first :: 2] = right / (right + wrong)
        rates[:, self._first + 1 :: 2] = wrong / (right + wrong)
        return rates

    def log_weights(self, values: Floats, rows: Integers) -> Floats:
        """The normalisers that `rates` divides by. They are 1 where the two values are misread alike."""
        return np.asarray(np.log(np.add(*self._reading_weights(values, rows))).sum(axis=1))

    def _tallies(self, rows: Integers, posteriors: Floats) -> tuple[Floats, Floats]:
        """(shots, 2 x qubits): how often each true value was read rightly, and how often wrongly."""
        recorded = self._recorded[rows]
        misread = posteriors[:, self._first + 1 :: 2]
        count = len(self._qubits)
        by_qubit = sparse.csr_array((np.ones(count), (np.arange(count), self._qubits)))
        right = [((1 - misread) * (recorded == true)) @ by_qubit for true in (0, 1)]
        wrong = [(misread * (recorded != true)) @ by_qubit for true in (0, 1)]
        return np.stack(right, axis=2).reshape(len(rows), -1), np.stack(wrong, axis=2).reshape(len(rows), -1)

    def counts(self, values: Floats, rows: Integers, posteriors: Floats) -> Floats:
        parts = posteriors[:, : self._first], *self._tallies(rows, posteriors)
        return np.concatenate([part.sum(axis=0) for part in parts])

    def best(self, values: Floats, counts: Floats) -> Floats:
        return self._best(values, counts, self._one_sided)

    def early(self, values: Floats, counts: Floats) -> Floats:
        """One rate for both values. That of a rare value would rise to hide the faults that are overrated."""
        return self._best(values, counts, np.ones_like(self._one_sided))

    def _best(self, values: Floats, counts: Floats, alike: Bits) -> Floats:
        """The qubits that are `alike` get one rate for both values."""
        scales, misread = self._split(values)
        shots, shrinkage, _ = self._prior
        tallies = shots * counts[self._first :].reshape(2, -1, 2)
        right, wrong = np.where(alike[:, None], tallies.sum(axis=2, keepdims=True), tallies)
        # A value that the qubit hardly ever holds gets the rate of the other.
        centre = misread.mean(axis=1, keepdims=True)
        best = (wrong + shrinkage) / (right + wrong + shrinkage / centre)
        best_scales = self._others.parameters.best(counts[: self._first], scales, self._split(self.start)[0])
        return np.append(best_scales, np.minimum(best, 0.5))

    def model(self, values: Floats) -> RecordModel:
        scales, misread = self._split(values)
        faults = as_problem(self._others.model(scales)).matching_model()
        rates = dict(zip(self._names, misread.tolist(), strict=True))
        return RecordModel(faults, self._circuit, rates, ones=self._ones)

    def misreading(
        self, values: Floats, explained: Iterable[tuple[Integers, Floats]]
    ) -> tuple[Misreading, ...]:
        """Errors are those of the observed information, with the other rates as nuisance parameters."""
        scales, misread = self._split(values)
        groups = self._nuisance_groups(scales)
        covariance = self._covariance(values, groups, explained)
        twin_rates = self._twins.multiply(scales).tocsr()
        found = []
        for qubit, name in enumerate(self._names):
            # In the first and last rounds a measurement fires fewer detectors, and has twins of other kinds.
            own = self._qubits == qubit
            typical = np.flatnonzero(own & (self._detectors_fired == self._detectors_fired[own].max()))
            by_group = twin_rates[typical].mean(axis=0) @ groups
            twin = by_group.sum()
            zero, one = misread[qubit]
            kept = 1 - zero - one  # the share of a twin's flips that the record shows, less those it undoes

            # Slopes against the logarithms of the groups' scales, and of the qubit's two rates.
            slopes = np.zeros((2, len(covariance)))
            slopes[:, : len(by_group)] = kept * by_group
            place = len(by_group) + 2 * qubit
            slopes[:, place : place + 2] = (np.eye(2) - twin) * [zero, one]
            estimates = [
                _estimate(value, np.sqrt(slope @ covariance @ slope), least)
                for value, slope, least in (
                    (zero + twin * kept, slopes[0], 0.0),
                    (one + twin * kept, slopes[1], 0.0),
                    (one - zero, slopes[1] - slopes[0], -1.0),
                )
            ]
            if self._one_sided[qubit] or abs(self._share_of_ones[qubit] - 0.5) > 0.5 - _LEAST_REPORTED:
                estimates[int(self._share_of_ones[qubit] < 0.5)] = estimates[2] = _UNKNOWN
            found.append(Misreading(name, *estimates))
        return tuple(found)

    def _nuisance_groups(self, scales: Floats) -> sparse.csr_array:
        """(parameters, groups): if they are many, repeats in time move together, and twins come first."""
        parameters = self._others.parameters
        if 0 < parameters.size <= _MOST_NUISANCES:
            return sparse.eye_array(parameters.size, format="csr")
        weights = np.bincount(parameters.repeats, scales * parameters.totals + (self._twins.sum(axis=0) > 0))
        ranks = np.minimum(np.argsort(np.argsort(-weights)), _MOST_NUISANCES)[parameters.repeats]
        entries = np.ones(len(ranks)), (np.arange(len(ranks)), ranks)
        return sparse.csr_array(entries, shape=(len(ranks), ranks.max(initial=0) + 1))

    def _covariance(
        self, values: Floats, groups: sparse.csr_array, explained: Iterable[tuple[Integers, Floats]]
    ) -> Floats:
        """Of the logarithms of the groups' scales and of the misreading rates, from the shots' scores."""
        scales, misread = self._split(values)
        parameters = self._others.parameters
        table = self._others.sources.table
        rates = parameters.rates(scales)
        quiet = table.starts[table.owners[parameters.outcomes]]
        odds = rates[parameters.outcomes] / np.maximum(rates[quiet], 1e-300)
        information = np.zeros((groups.shape[1] + misread.size,) * 2)
        seen = 0
        for rows, posteriors in explained:
            right, wrong = self._tallies(rows, posteriors)
            # A shot's score is the slope of its log likelihood against the logarithm of a rate.
            of_outcomes = posteriors[:, parameters.outcomes] - odds * posteriors[:, quiet]
            of_misreading = wrong - right * (misread / (1 - misread)).ravel()
            scores = np.hstack([of_outcomes @ groups[parameters.numbers], of_misreading])
            information += scores.T @ scores
            seen += len(rows)
        return np.linalg.inv(information * self._prior.shots / seen + _VAGUE * np.eye(len(information)))


def _estimate(value: float, error: float, least: float) -> Estimate:
    return Estimate(
        float(value), float(error), float(max(value - Z * error, least)), float(value + Z * error)
    )


def _is_plain(model: stim.DetectorErrorModel, flips: sparse.csr_array) -> Bits:
    """For each row of flips, whether all errors with its detectors also have its observables."""
    both = sparse.vstack([flips, DetectorModel.as_written(model).flips], format="csr")
    symptoms = row_labels(both[:, : model.num_detectors])[0]
    kinds = np.bincount(symptoms[row_labels(both)[1]])
    return np.asarray(kinds[symptoms[: flips.shape[0]]] == 1)


def _twins(others: RateFit, flips: sparse.csr_array, is_plain: Bits) -> sparse.csr_array:
    """(measurements, parameters): each twin's rate, shared evenly among the measurements like it."""
    parameters = others.parameters
    table = others.sources.table
    is_seen = np.diff(table.flips.indptr)[parameters.outcomes] > 0
    outcomes = parameters.outcomes[is_seen]
    numbers = parameters.numbers[is_seen]
    symptoms = row_labels(sparse.vstack([flips, table.flips[outcomes]], format="csr"))[0]
    of_measurements, of_outcomes = np.split(symptoms, [flips.shape[0]])
    of_parameters = np.zeros(parameters.size, dtype=int)
    of_parameters[numbers] = of_outcomes
    is_pure = np.bincount(numbers, of_outcomes != of_parameters[numbers], parameters.size) == 0
    rates = np.bincount(numbers, table.probabilities[outcomes], parameters.size)

    def by_symptom(labels: Integers, weights: Floats) -> sparse.csr_array:
        entries = weights, (np.arange(len(labels)), labels)
        return sparse.csr_array(entries, shape=(len(labels), symptoms.max() + 1))

    shares = is_plain / np.bincount(of_measurements)[of_measurements]
    return sparse.csr_array(
        by_symptom(of_measurements, shares) @ by_symptom(of_parameters, rates * is_pure).T
    )
