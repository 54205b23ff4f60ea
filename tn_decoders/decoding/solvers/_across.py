"""The sparse solver for wide gaps: it adds sweeps across the code, each forced into a rival class."""

import dataclasses
import itertools

import numpy as np

from ..._util.once import Once
from ..._util.shaped import Bits, Floats, Words
from ...contraction import Backend, Cost
from ...contraction.parity._forced import Forced, forced_from_both_sides, has_only_strings
from ...contraction.parity.sparse._arguments import Found
from ...contraction.parity.sparse._beliefs import Outlook
from ...contraction.parity.sparse._engine import Look, SparseEngine
from ...networks._detector import DetectorNetwork
from ...problems._batch import Batch
from .._evidence import lead, leaders
from .._question import Goal, Question
from ..judges._bounds import Crossings, LowerBounds, difference, known_parities
from ..judges._judge import LOG_TOLERANCE
from ._pooling import Pool, best_two
from ._sparse import SparseSolver

# A network with more checks than this many times its boundary is a long run. A list across it would have to
# hold the doubts of all its rounds at once, and its gaps are narrow enough for the usual sweeps.
_LONGEST = 24
_MOST_ENTRIES = 1 << 31  # checks times outcomes, which planning holds as bits
_LOST = 3.0  # in log, between the sweeps from the two sides
_CLASSES = 8  # from each sweep
_COST_PER_LOOK = 3.0  # for each parity, over that of the usual sweeps, since the list is deeper

# Set by benchmarks.gaps:
# A sweep across the code has no quiet states to lead it. It can go deeper, and needs to: a chain that will
# gain on the best error's faults is behind those that did so earlier.
_STRING_LOOKS = (Look(Outlook(1, 0.97, 0.99), deeper=6.0),)
# A net can be behind by most of the gap, so only the length of the list limits the depth.
_NET_LOOKS = Look(Outlook(1, 0.97, 0.99), deeper=40.0), Look(Outlook(1, 0.9, 0.95, root=True), deeper=30.0)
_GROWTH = 2.0  # a net's mass may still grow by this many times what the last effort added


class AcrossSolver(SparseSolver):
    def __init__(self, network: DetectorNetwork, engine: SparseEngine) -> None:
        super().__init__(network, engine)
        self._once = Once()
        self._has_strings = has_only_strings(network.parity)
        self._looks = _STRING_LOOKS if self._has_strings else _NET_LOOKS

    @staticmethod
    def serves(network: DetectorNetwork, engine: SparseEngine) -> bool:
        parity = network.parity
        is_small = parity.num_checks * len(parity.table.probabilities) <= _MOST_ENTRIES
        return is_small and parity.num_checks <= _LONGEST * engine.width

    def cost(self, effort: int) -> Cost:
        usual = super().cost(effort)
        factor = 1 + _COST_PER_LOOK * len(self._looks) * len(self.network.free_parities.outputs)
        return Cost(factor * usual.flops, factor * usual.seconds, 2 * usual.bytes)

    def _evidence(
        self, batch: Batch, effort: int, question: Question, earlier: LowerBounds | None
    ) -> LowerBounds:
        evidence = super()._evidence(batch, effort, question, earlier)
        centre = evidence.best_label
        parities = self.network.parities_of(centre)
        crossings = _earlier_crossings(earlier, centre, parities.shape)
        is_wanted = _wanted(evidence, crossings, question, is_first=earlier is None)
        # The search for rivals takes longer than these sweeps, so it waits until one has lost its way.
        is_lost = (difference(crossings.log_flipped, crossings.log_confirmed) > _LOST) & (earlier is not None)

        pool = Pool(first=evidence.log_masses, second=evidence.log_seconds, labels=evidence.labels)
        for parity, reviewed in itertools.product(range(parities.shape[1]), (False, True)):
            shots = is_wanted[:, parity] & (is_lost[:, parity] == reviewed)
            if not shots.any():
                continue
            found = self._across(batch[shots], parity, ~parities[shots, parity], effort, reviewed)
            before = Crossings(*(field[shots, parity] for field in crossings))
            after = _with_strings(before, found) if self._has_strings else _with_nets(before, found)
            for field, new in zip(crossings, after, strict=True):
                field[shots, parity] = new
            pool = pool.with_rows(shots, pool[shots].with_sweeps(found))
        return dataclasses.replace(
            evidence,
            log_masses=pool.first,
            log_seconds=pool.second,
            labels=pool.labels,
            spread=np.maximum(evidence.spread, _rise(evidence.log_masses, pool.first)),
            crossings=np.stack(crossings, axis=1),
            centre=centre,
        )

    def _deeper(self, goal: Goal) -> float:
        return 0.0 if goal is Goal.GAPS else super()._deeper(goal)

    def _across(self, batch: Batch, parity: int, values: Bits, effort: int, reviewed: bool) -> Found:
        """Sweeps over the errors in which that parity has each shot's value: by side, and then by look."""
        checks = self.network.checks(batch.syndromes)
        rates = self.network.outcome_rates(batch.rates)
        forwards = list(range(0, 2 * len(self._looks), 2))
        sweeps = []
        for forced, engine in self._once(parity, lambda: self._sides(parity)):
            own = forced.checks(checks, values)
            sweeps.append(
                engine.search(own, effort, _CLASSES, rates, sweeps=forwards, reviewed=reviewed).found
            )
        return Found(*(np.concatenate(field, axis=1) for field in zip(*sweeps, strict=True)))

    def _sides(self, parity: int) -> list[tuple[Forced, SparseEngine]]:
        sides = forced_from_both_sides(self.network.parity, self.network.free_parities.outputs[parity])
        return [
            (
                forced,
                SparseEngine(forced.network, Backend(), self.engine.most_states, forced.order, self._looks),
            )
            for forced in sides
        ]


def _earlier_crossings(earlier: LowerBounds | None, centre: Words, shape: tuple[int, ...]) -> Crossings:
    """A copy of what the last effort found, for the shots whose best class is still the same."""
    nothing = Crossings(np.full(shape, -np.inf), np.full(shape, -np.inf), np.zeros(shape))
    if earlier is None or earlier.crossed is None:
        return nothing
    is_same = np.all(earlier.centre == centre, axis=1)[:, None]
    return Crossings(*np.where(is_same, earlier.crossed, nothing))


def _wanted(evidence: LowerBounds, crossings: Crossings, question: Question, is_first: bool) -> Bits:
    """(shots, parities): which still need sweeps across the code."""
    log_best = evidence.log_masses.max(axis=1)
    is_wanted = ~known_parities(crossings, log_best)
    if question.goal is Goal.VALUES:  # which need the best rival more exactly
        log_rival = crossings.log_flipped.max(axis=1, keepdims=True, initial=-np.inf)
        is_wanted |= crossings.log_flipped > log_rival - 1
    if question.goal is Goal.VALUES and not question.rare:
        is_wanted &= _has_rough_rival(evidence, question)[:, None] & (not is_first)
    return np.asarray(is_wanted & (~evidence.exact & (log_best > -np.inf))[:, None])


def _with_strings(before: Crossings, found: Found) -> Crossings:
    """Any second sweep confirms the first."""
    totals = np.logaddexp.reduce(found.log_masses, axis=2)
    first, second = best_two(np.column_stack([before.log_flipped, before.log_confirmed, totals]))
    return Crossings(log_flipped=first, log_confirmed=second, depth=np.full(len(first), np.inf))


def _with_nets(before: Crossings, found: Found) -> Crossings:
    """Each side has to confirm the mass, and each look-ahead, and the last effort."""
    shape = len(found.cuts), 2, len(_NET_LOOKS)
    totals = np.logaddexp.reduce(found.log_masses, axis=2).reshape(shape)
    first = np.maximum(before.log_flipped, totals.max(axis=(1, 2)))
    by_sides = totals.max(axis=2).min(axis=1)
    by_looks = totals.max(axis=1).min(axis=1)
    by_efforts = first - _GROWTH * difference(first, before.log_flipped)
    confirmed = np.min([by_sides, by_looks, by_efforts], axis=0)
    # The cautious look-ahead does not overstate how far behind a state is.
    with np.errstate(divide="ignore"):
        depth = -np.log(found.cuts.reshape(shape)[:, :, -1].max(axis=1))
    return Crossings(log_flipped=first, log_confirmed=confirmed, depth=depth)


def _has_rough_rival(evidence: LowerBounds, question: Question) -> Bits:
    """Whether the second class matters to the posterior, and the usual sweeps do not agree on it."""
    _, log_best, log_second = leaders(evidence.log_masses)
    rival_error = np.take_along_axis(evidence.log_errors, evidence.leading, axis=1)[:, 1]
    matters = lead(log_best, log_second) < -2 * np.log(question.tol)
    return np.asarray(matters & (np.fmax(rival_error, evidence.change) > LOG_TOLERANCE * question.tol / 2))


def _rise(before: Floats, after: Floats) -> Floats:
    """How much the second largest of each row grew."""
    if before.shape[1] < 2:
        return np.zeros(len(before))
    with np.errstate(invalid="ignore"):
        return np.nan_to_num(best_two(after)[1] - best_two(before)[1], nan=np.inf, posinf=np.inf)
