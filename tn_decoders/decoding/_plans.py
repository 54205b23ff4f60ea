"""A problem's networks with their routes, planned when first needed, and the shots' way into them."""

import time
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, TypeAlias

from .._util.progress import Progress, reporting
from .._util.shaped import Bits, Floats
from ..problems import Problem
from ..problems._batch import Batch
from ..problems._problem import Correction
from ..problems._side import SideInformation
from ._evidence import Verdict
from ._executor import Executor
from ._options import available_cores
from ._parts import Parts
from ._question import Goal, Question, Settings
from .routes._route import refuse_before_planning

if TYPE_CHECKING:
    from ._errors import KeptErrors, LightErrors
    from ._histories import KeptHistories
    from .marginals import Marginals

_ENTRIES_AT_ONCE = 1 << 23  # of side information
_FEWEST_SHOTS = 64  # that are worked on together
_REPORT_SECONDS = 1.0

Corrections: TypeAlias = list[Correction] | Bits  # one for each shot


class Plans:
    def __init__(self, problem: Problem, settings: Settings, tol: float, threads: int | None) -> None:
        self._problem = problem
        self.settings = settings
        self.tol = tol
        self.threads = threads
        self._marginals: Marginals | None = None

    def __reduce__(self) -> tuple[object, ...]:
        return Plans, (self._problem, self.settings, self.tol, self.threads)

    @cached_property
    def plain(self) -> Parts:
        """For shots without side information."""
        if self._needs_faults:
            return Parts(self._problem.parity_network(), self.settings)
        refuse_before_planning(self._problem.least_width, self.settings)
        return Parts(self._problem.network(), self.settings)

    @cached_property
    def _open(self) -> Parts:
        """For shots with side information. It is planned once, whatever their rates are."""
        return Parts(self._problem.open_network(as_faults=self._needs_faults), self.settings)

    @property
    def usual(self) -> Parts:
        """For the shots that the problem's own sampler draws."""
        return (
            self._open if "measurements" in self._problem.heralds and not self._needs_faults else self.plain
        )

    @property
    def _needs_faults(self) -> bool:
        """Whether the user asked for an engine that only sums over independent faults."""
        return self.settings.engine not in ("auto", "mps")

    def parts_for(self, side: SideInformation) -> Parts:
        return self._open if side.names and side.shots else self.plain

    def verdict(
        self, syndromes: Bits, side: SideInformation, goal: Goal, progress: Progress, rare: bool = True
    ) -> Verdict:
        question = Question(goal, self.tol, rare, is_fixed=self.settings.chi != "auto")
        executor = Executor(self.threads or available_cores(), self.settings.memory_limit)
        with reporting(progress, "decoding") as update:
            parts = self.parts_for(side)
            is_open = parts.network.is_open and len(syndromes) > 0
            most = self._shots_at_once(syndromes, side) if is_open else len(syndromes)
            verdicts = []
            for rows in pieces(len(syndromes), most, watched=bool(progress)):
                arrays = self._problem.shot_arrays(syndromes[rows], side[rows]) if is_open else {}
                verdicts.append(parts.verdict(Batch(syndromes[rows], arrays), executor, question))
                update(rows.stop, len(syndromes))
        return Verdict.joined(verdicts)

    def corrections(self, syndromes: Bits, predictions: Bits, side: SideInformation) -> Corrections:
        """The sweep's light error where it finds one, and otherwise the problem's own."""
        found = self._problem.corrections(syndromes, predictions, side)
        if self._light_errors is None or not len(syndromes):
            return found
        most = max(_FEWEST_SHOTS, _ENTRIES_AT_ONCE // max(self._problem.error_rates(side[:1]).size, 1))
        for rows in pieces(len(syndromes), most, watched=False):
            rates = self._problem.error_rates(side[rows])
            errors = self._light_errors.of(syndromes[rows], predictions[rows], rates)
            for shot, outcomes in enumerate(errors, rows.start):
                if outcomes is not None:
                    found[shot] = self._problem.as_correction(outcomes, side[shot : shot + 1])
        return found

    def marginals(self, syndromes: Bits, side: SideInformation) -> tuple[Floats, Bits]:
        """The posteriors in the shape of the problem's priors, and each shot's flag."""
        from .marginals import Marginals

        sources, rates, shaped = self._problem.posterior_sources(side if len(syndromes) else side.just_one())
        if self._marginals is None:
            self._marginals = Marginals(sources, self._problem.qubits, self.settings, self.tol)
        found = self._marginals.of(syndromes, rates, self.threads)
        return shaped(found.outcomes), found.flagged

    @cached_property
    def _light_errors(self) -> "LightErrors | None":
        from ._errors import LightErrors  # and with it numba

        network = self._problem.error_network()
        return None if network is None else LightErrors(network)

    @cached_property
    def kept_errors(self) -> "KeptErrors | KeptHistories":
        from ._errors import KeptErrors
        from ._histories import KeptHistories

        if (network := self._problem.history_network()) is not None:
            return KeptHistories(network, self.settings.memory_limit)
        view = self._problem.fault_view()
        if view is None or view.has_heralds:
            raise TypeError(f"{type(self._problem).__name__} is not a set of independent faults on detectors")
        return KeptErrors(view)

    def _shots_at_once(self, syndromes: Bits, side: SideInformation) -> int:
        arrays = self._problem.shot_arrays(syndromes[:1], side[:1])
        entries = sum(rows.size for rows in arrays.values())
        return max(_FEWEST_SHOTS, _ENTRIES_AT_ONCE // max(entries, 1))


def pieces(shots: int, most: int, watched: bool) -> Iterator[slice]:
    """One or more slices of up to `most` shots. If progress is `watched`, each takes about a second."""
    size = min(most, _FEWEST_SHOTS) if watched else most
    start = 0
    while start + size < shots:
        began = time.monotonic()
        yield slice(start, start + size)
        start += size
        if time.monotonic() - began < _REPORT_SECONDS:
            size = min(most, 2 * size)
    yield slice(start, shots)
