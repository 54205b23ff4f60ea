"""The one class that users learn."""

import dataclasses
import warnings
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import stim

from .._inputs import as_bits, choose, real, whole
from ..codes._code import GRID_FAMILIES
from ..networks._code_lattice import PAULI_OF_CLASS
from ..noise import PauliNoise
from ..problems import NoisyCode
from ._channels import Channels
from ._judging import normalised
from ._ladder import Answer
from ._results import Cosets, Decisions
from ._runner import Runner
from ._settings import available_cores, checked_settings
from ._solver import Cost, Settings, Solver

Problem: TypeAlias = NoisyCode | stim.Circuit | stim.DetectorErrorModel


class TNDecoder:
    """A maximum-likelihood decoder for a `NoisyCode`, a `stim.Circuit` or a `stim.DetectorErrorModel`.

    Args:
        chi: An integer caps the bond dimension, None is exact, and "auto" raises it shot by shot until the
            answer is settled.
        max_chi: Where "auto" stops and flags the shot. The default depends on the kind of network.
        tol: The total-variation error to which "auto" settles `cosets` and `channels`. Also the most
            negative eigenvalue that a Choi matrix may have without a flag.
        backend: "numba", "numpy" or "torch". "auto" is numba, unless another option needs another.
        device: A torch device.
        dtype: "float64" or "float32".
        threads: By default every core. Answers do not depend on it.
        direction: How rotated and planar codes are swept: by "columns", by "rows", or "both", averaged by
            their accuracy. "auto" is "both", but leaves out the second for a decision that is already clear.
        compression: "fit" is a variational fit, and "svd" the slower textbook truncation.
        memory_limit: Bytes for the contractions in flight. A problem that needs more is refused.

    Example:
        >>> import tn_decoders as tnd
        >>> problem = tnd.NoisyCode(tnd.codes.rotated(5), tnd.noise.depolarizing(0.02))
        >>> shots = problem.sample(10, seed=0)
        >>> bool((tnd.TNDecoder(problem).decode_batch(shots.syndromes) == shots.observables).all())
        True
    """

    def __init__(
        self,
        problem: Problem,
        *,
        chi: int | str | None = "auto",
        max_chi: int | None = None,
        tol: float = 1e-3,
        backend: str = "auto",
        device: Any = None,
        dtype: Any = "float64",
        threads: int | None = None,
        direction: str = "auto",
        compression: str = "fit",
        memory_limit: float = 4 << 30,
    ) -> None:
        if not isinstance(problem, (NoisyCode, stim.Circuit, stim.DetectorErrorModel)):
            raise TypeError(
                "problem must be a NoisyCode(code, noise), a stim.Circuit or a stim.DetectorErrorModel; "
                f"got {type(problem).__name__}"
            )
        if real("tol", tol, 0, 1) == 0:
            raise ValueError("tol must be above 0; for an exact answer pass chi=None")
        self._problem = problem if isinstance(problem, NoisyCode) else problem.copy()
        self._chi, self._tol = _checked_chi(chi), float(tol)
        self._max_chi = None if max_chi is None else whole("max_chi", max_chi, 1)
        self._threads = None if threads is None else whole("threads", threads, 1)
        self._settings = checked_settings(backend, device, dtype, direction, compression, memory_limit)
        self._rungs  # noqa: B018 (plans now, so that what cannot run is refused now)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_runner", "_rungs")}

    def __repr__(self) -> str:
        sizes = f"{self.num_detectors} detectors, {self.num_observables} observables"
        return f"<TNDecoder chi={self._chi!r}, backend={self.backend!r}: {sizes}>"

    @property
    def problem(self) -> Problem:
        return self._problem

    @property
    def chi(self) -> int | str | None:
        return self._chi

    @property
    def backend(self) -> str:
        return self._settings.backend

    @property
    def num_detectors(self) -> int:
        """The length of a syndrome."""
        return self._runner.solver.num_checks

    @property
    def num_observables(self) -> int:
        return int(self._runner.solver.classes.shape[1])

    def decode(self, syndrome: Any) -> np.ndarray:
        """The predicted observable flips of one syndrome, as (observables,) booleans."""
        return self.decode_batch(self._one(syndrome)[None])[0]

    def decode_batch(self, syndromes: Any) -> np.ndarray:
        """The predicted flips of (shots, detectors) bits, as (shots, observables) booleans.

        A flagged shot gets its best guess and a warning. `decisions` says which those are, at the same cost.
        """
        decisions = self.decisions(syndromes)
        if decisions.flagged.any():
            message = "Some shots are impossible or unsettled and got a best guess; `decisions` says which."
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        return decisions.predictions.copy()

    def decisions(self, syndromes: Any) -> Decisions:
        """`decode_batch`, with each shot's flag and bond dimension."""
        return Decisions(*self._decided(self._answer(syndromes, thorough=False)))

    def correction(self, syndrome: Any) -> stim.PauliString:
        """The Pauli to apply to the code of a `NoisyCode`."""
        code, bits = self._noisy_code("correction").code, self._one(syndrome)[None]
        return stim.PauliString(code.recovery(bits, self.decode_batch(bits))[0].tolist())

    def cosets(self, syndromes: Any) -> Cosets:
        """The probability of each logical class, for (shots, detectors) bits."""
        answer = self._answer(syndromes, thorough=True)
        classes = self._runner.solver.classes.copy()
        return Cosets(
            *self._decided(answer),
            answer.gap,
            answer.truncation,
            classes,
            answer.log_probs,
            answer.log_errors,
        )

    def channels(self, syndromes: Any, *, criterion: str = "fidelity") -> Channels:
        """The logical channel of each syndrome, for a `NoisyCode` with one logical qubit.

        Args:
            criterion: What the correction in `predictions` is best for: "fidelity" or "diamond" distance.
        """
        criterion = choose("criterion", criterion, ("fidelity", "diamond"))
        if (count := self._noisy_code("channels").code.num_observables // 2) != 1:
            raise ValueError(f"channels needs a code with one logical qubit, but this one has {count}")
        answer = self._answer(syndromes, thorough=True)
        log_prob = np.logaddexp.reduce(answer.log_probs, axis=1)
        process = answer.process
        if not process.size:
            paulis = PAULI_OF_CLASS[self._runner.solver.classes @ [1, 2]]
            process = np.zeros((len(log_prob), 4, 4), dtype=complex)
            process[:, paulis, paulis] = normalised(answer.log_probs)
        channels = Channels(*self._decided(answer), log_prob, answer.truncation, process)
        if criterion == "fidelity":
            return channels
        flips = (np.arange(4)[:, None] >> np.arange(2) & 1).astype(bool)
        distances = [channels.diamond_distance(np.tile(row, (len(channels), 1))) for row in flips]
        return dataclasses.replace(channels, predictions=flips[np.argmin(distances, axis=0)])

    def network(self, syndrome: Any, coset: int | None = None) -> Any:
        """The `quimb.tensor.TensorNetwork` of one syndrome.

        Its value is the joint probability of the syndrome and the class `coset`. By default the class is left
        open, and the network contracts to all of them.
        """
        if coset is not None and whole("coset", coset) >= 1 << self.num_observables:
            raise ValueError(f"coset must be below {1 << self.num_observables}, got {coset}")
        return self._runner.solver.network(self._one(syndrome), coset)

    def cost(self, chi: int | str | None = "auto") -> Cost:
        """The estimated time and memory for one shot on one thread, without contracting anything.

        Args:
            chi: An integer, or None for exact. "auto" is where this decoder starts.
        """
        chi = _checked_chi(chi)
        return self._runner.cost(self._rungs[0] if isinstance(chi, str) else chi)

    @cached_property
    def _runner(self) -> Runner:
        threads = 1 if self._settings.on_gpu else self._threads or available_cores()
        return Runner(_solver(self._problem, self._settings), self._settings, threads)

    @cached_property
    def _rungs(self) -> list[int | None]:
        if isinstance(self._chi, str):
            return self._runner.ladder(self._max_chi)
        self._runner.check(self._chi)
        return [self._chi]

    def _answer(self, syndromes: Any, thorough: bool) -> Answer:
        bits = as_bits(syndromes, self.num_detectors)
        if not len(bits):
            return Answer.empty(len(self._runner.solver.classes))
        return self._runner.run(bits, self._rungs, self._chi == "auto", thorough, self._tol)

    def _decided(self, answer: Answer) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self._runner.solver.classes[answer.best], answer.flagged, answer.chi

    def _one(self, syndrome: Any) -> np.ndarray:
        return as_bits(syndrome, self.num_detectors, "syndrome", single=True)

    def _noisy_code(self, method: str) -> NoisyCode:
        if not isinstance(self._problem, NoisyCode):
            raise TypeError(
                f"{method} needs a NoisyCode; for a circuit or detector model use decode or cosets"
            )
        return self._problem


def _checked_chi(chi: Any) -> int | str | None:
    if isinstance(chi, str):
        if chi.lower() != "auto":
            raise ValueError(f"chi must be an integer of at least 1, None (exact) or 'auto'; got {chi!r}")
        return "auto"
    return None if chi is None else whole("chi", chi, 1)


def _solver(problem: Problem, settings: Settings) -> Solver:
    if isinstance(problem, NoisyCode):
        if not isinstance(problem.noise, PauliNoise):
            problem._need_grid()
        if problem.code.family in GRID_FAMILIES:
            from ._grid_solver import GridSolver

            return GridSolver(problem, settings)
    if settings.direction != "auto":
        raise ValueError(
            f"direction={settings.direction!r} is for rotated and planar codes; leave it at 'auto'"
        )
    from ._detector_solver import DetectorSolver

    return DetectorSolver(problem, settings)
