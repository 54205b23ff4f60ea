"""The one class that users learn."""

import dataclasses
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._util.inputs import as_bits, choose, packed, real, unpacked, whole
from .._util.progress import Progress
from .._util.shaped import Bits, Device, Floats
from ..codes import Code
from ..contraction import Cost, Engine
from ..networks._code_lattice import PAULI_OF_CLASS
from ..problems import ProblemLike, as_problem
from ..problems._problem import Correction
from ..problems._side import SideInformation
from ._channels import Channels
from ._evidence import Verdict, normalised
from ._options import checked_backend, checked_chi, checked_settings
from ._plans import Corrections, Plans
from ._question import Goal
from ._results import Cosets, Decisions, Gaps

if TYPE_CHECKING:
    import torch
    from quimb.tensor import TensorNetwork

    from ._errors import Kept

_SIDE = "priors", "erasures", "readout", "measurements", "lost"


class TNDecoder:
    """A maximum-likelihood decoder for a `NoisyCode`, a `CheckMatrix`, a stim circuit or a detector model.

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
        direction: How rotated and planar codes are swept: by "columns", by "rows", "both", averaged by
            their accuracy, or on a planar code along each "diagonal". "auto" takes the better pair, and
            leaves out the second sweep for a decision that is already clear.
        compression: "fit" is a variational fit, and "svd" the slower textbook truncation.
        memory_limit: Bytes for the contractions in flight. A problem that needs more is refused.
        engine: With `chi="auto"`, "auto" gives each shot the cheapest of the exact sweep, the "sparse" engine
            and the "mps" that settles it. It may also be a subclass of `tn_decoders.contraction.Engine`,
            whose effort is then `chi`.
        max_states: Where the sparse engine stops. The default is 32,768.

    Examples:
        >>> import tn_decoders as tnd
        >>> problem = tnd.NoisyCode(tnd.codes.rotated(5), tnd.noise.depolarizing(0.02))
        >>> shots = problem.sample(10, seed=0)
        >>> bool((tnd.TNDecoder(problem).decode_batch(shots.syndromes) == shots.observables).all())
        True
    """

    def __init__(
        self,
        problem: ProblemLike,
        *,
        chi: int | str | None = "auto",
        max_chi: int | None = None,
        tol: float = 1e-3,
        backend: str = "auto",
        device: Device | None = None,
        dtype: "DTypeLike | torch.dtype" = "float64",
        threads: int | None = None,
        direction: str = "auto",
        compression: str = "fit",
        memory_limit: float = 4 << 30,
        engine: str | type[Engine] = "auto",
        max_states: int | None = None,
    ) -> None:
        self._problem = as_problem(problem).copy()
        if real("tol", tol, 0, 1) == 0:
            raise ValueError("tol must be above 0; for an exact answer pass chi=None")
        threads = None if threads is None else whole("threads", threads, 1)
        settings = checked_settings(
            chi=chi,
            max_chi=max_chi,
            max_states=max_states,
            engine=engine,
            direction=direction,
            backend=checked_backend(backend, device, dtype, compression, memory_limit),
        )
        self._plans = Plans(self._problem, settings, float(tol), threads)
        self._plans.usual  # noqa: B018 (plans now, so that what cannot run is refused now)

    def __repr__(self) -> str:
        sizes = f"{self.num_detectors} detectors, {self.num_observables} observables"
        return f"<TNDecoder chi={self.chi!r}, backend={self.backend!r}: {sizes}>"

    @property
    def problem(self) -> ProblemLike:
        return self._problem.given

    @property
    def chi(self) -> int | str | None:
        return self._plans.settings.chi

    @property
    def backend(self) -> str:
        return self._plans.settings.backend.name

    @property
    def num_detectors(self) -> int:
        """The length of a syndrome."""
        return self._problem.num_detectors

    @property
    def num_observables(self) -> int:
        return self._problem.num_observables

    def decode(
        self,
        syndrome: ArrayLike,
        *,
        priors: ArrayLike | None = None,
        erasures: ArrayLike | None = None,
        readout: ArrayLike | None = None,
        measurements: ArrayLike | None = None,
        lost: ArrayLike | None = None,
    ) -> Bits:
        """The predicted observable flips of one syndrome, as (observables,) booleans.

        Side information is that shot's own row.

        Examples:
            >>> import tn_decoders as tnd
            >>> decoder = tnd.TNDecoder(tnd.CheckMatrix([[1, 1, 0], [0, 1, 1]], 0.1, [1, 0, 0]))
            >>> decoder.decode([1, 0]), decoder.decode([1, 0], priors=[0.01, 0.4, 0.4])
            (array([ True]), array([False]))
        """
        bits, side = self._one_shot(syndrome, priors, erasures, readout, measurements, lost)
        return self._predictions(bits, side)[0]

    def decode_batch(
        self,
        syndromes: ArrayLike,
        *,
        priors: ArrayLike | None = None,
        erasures: ArrayLike | None = None,
        readout: ArrayLike | None = None,
        measurements: ArrayLike | None = None,
        lost: ArrayLike | None = None,
        bit_packed_shots: bool = False,
        bit_packed_predictions: bool = False,
        progress: Progress = None,
    ) -> np.ndarray:
        """The predicted flips of (shots, detectors) bits, as (shots, observables) booleans.

        A flagged shot gets its best guess and a warning. `decisions` says which those are, at the same cost.

        Args:
            priors: Each shot's own rates: (shots, qubits, 4) of I, X, Y and Z for a code, and (shots, faults)
                for a check matrix or for the errors of a flattened detector model.
            erasures: (shots, qubits or faults) booleans. An erased qubit suffers each Pauli with probability
                1/4, and an erased fault fires with 1/2.
            readout: For a circuit, (shots, measurements) probabilities that each recorded bit was misread, in
                place of the measurement's own argument.
            measurements: (shots, measurements) recorded bits, for a problem whose likelihood depends on them.
            lost: (shots, measurements) booleans: the measurements that reported a lost qubit.
            bit_packed_shots: The syndromes come packed into bytes, as stim's samplers give them.
            bit_packed_predictions: The result is packed likewise.
            progress: True shows how far it has come. A function is called with the shots done and the total.

        Examples:
            >>> import tn_decoders as tnd
            >>> decoder = tnd.TNDecoder(tnd.CheckMatrix([[1, 1, 0], [0, 1, 1]], 0.1, [1, 0, 0]))
            >>> decoder.decode_batch([[1, 0], [0, 1]]).tolist()
            [[True], [False]]
        """
        if bit_packed_shots:
            syndromes = unpacked(syndromes, self.num_detectors)
        bits, side = self._checked(syndromes, priors, erasures, readout, measurements, lost)
        predictions = self._predictions(bits, side, progress)
        return packed(predictions) if bit_packed_predictions else predictions

    def decisions(
        self,
        syndromes: ArrayLike,
        *,
        priors: ArrayLike | None = None,
        erasures: ArrayLike | None = None,
        readout: ArrayLike | None = None,
        measurements: ArrayLike | None = None,
        lost: ArrayLike | None = None,
        progress: Progress = None,
    ) -> Decisions:
        """`decode_batch`, with each shot's flag, its gap, and the engine and effort that it took.

        Examples:
            >>> import tn_decoders as tnd
            >>> decoder = tnd.TNDecoder(tnd.CheckMatrix([[1, 1, 0], [0, 1, 1]], 0.1, [1, 0, 0]))
            >>> found = decoder.decisions([[1, 0]])
            >>> found.gap.round(2), found.flagged
            (array([2.2]), array([False]))
        """
        shots = self._checked(syndromes, priors, erasures, readout, measurements, lost)
        return Decisions(**_decided(self._plans.verdict(*shots, Goal.DECISION, progress)))

    def gaps(
        self,
        syndromes: ArrayLike,
        *,
        priors: ArrayLike | None = None,
        erasures: ArrayLike | None = None,
        readout: ArrayLike | None = None,
        measurements: ArrayLike | None = None,
        lost: ArrayLike | None = None,
        progress: Progress = None,
    ) -> Gaps:
        """`decisions`, with the best class's true lead and the log odds that each predicted bit is right.

        It takes any number of observables.

        Examples:
            >>> import tn_decoders as tnd
            >>> decoder = tnd.TNDecoder(tnd.CheckMatrix([[1, 1, 0], [0, 1, 1]], 0.1, [1, 0, 0]))
            >>> found = decoder.gaps([[0, 0], [1, 0]])
            >>> found.gap.round(2), found.capped
            (array([6.59, 2.2 ]), array([False, False]))
        """
        shots = self._checked(syndromes, priors, erasures, readout, measurements, lost)
        verdict = self._plans.verdict(*shots, Goal.GAPS, progress)
        return Gaps(
            **_decided(verdict),
            observable_gaps=_known(verdict.observable_gaps),
            observable_capped=_known(verdict.observable_capped),
        )

    def correction(
        self,
        syndrome: ArrayLike,
        *,
        priors: ArrayLike | None = None,
        erasures: ArrayLike | None = None,
        readout: ArrayLike | None = None,
        measurements: ArrayLike | None = None,
        lost: ArrayLike | None = None,
    ) -> Correction | Corrections:
        """A light error in the best class, for one syndrome or for each row of a batch.

        For a code it is the `stim.PauliString` to apply. For a check matrix or a detector model it is a
        boolean for each fault. It is the best that a sparse sweep finds, so not always the lightest. Where
        the noise is too strong for that sweep, it is any error of that class.

        Examples:
            >>> import tn_decoders as tnd
            >>> decoder = tnd.TNDecoder(tnd.CheckMatrix([[1, 1, 0], [0, 1, 1]], 0.1, [1, 0, 0]))
            >>> decoder.correction([1, 1])
            array([False,  True, False])
        """
        single = np.ndim(syndrome) < 2
        check = self._one_shot if single else self._checked
        bits, side = check(syndrome, priors, erasures, readout, measurements, lost)
        found = self._plans.corrections(bits, self._predictions(bits, side), side)
        return found[0] if single else found

    def cosets(
        self,
        syndromes: ArrayLike,
        *,
        rare: bool = True,
        priors: ArrayLike | None = None,
        erasures: ArrayLike | None = None,
        readout: ArrayLike | None = None,
        measurements: ArrayLike | None = None,
        lost: ArrayLike | None = None,
        progress: Progress = None,
    ) -> Cosets:
        """The probability of each logical class, for (shots, detectors) bits.

        With side information, as for `decode_batch`, probabilities are conditional on it.

        Args:
            rare: Whether the second class has to settle however unlikely it is. Without, the sparse
                engine may stop once the posterior has. On circuits far below threshold that is much faster.

        Examples:
            >>> import tn_decoders as tnd
            >>> decoder = tnd.TNDecoder(tnd.CheckMatrix([[1, 1, 0], [0, 1, 1]], 0.1, [1, 0, 0]))
            >>> decoder.cosets([[1, 0]]).posterior
            array([[0.1, 0.9]])
        """
        bits, side = self._checked(syndromes, priors, erasures, readout, measurements, lost)
        verdict = self._plans.verdict(bits, side, Goal.VALUES, progress, rare)
        return Cosets(
            **_decided(verdict),
            truncation=_known(verdict.truncation),
            classes=self._plans.parts_for(side).network.classes.copy(),
            class_log_probs=_known(verdict.log_probs),
            _class_log_errors=_known(verdict.log_errors),
        )

    def channels(
        self,
        syndromes: ArrayLike,
        *,
        criterion: str = "fidelity",
        priors: ArrayLike | None = None,
        erasures: ArrayLike | None = None,
        readout: ArrayLike | None = None,
        measurements: ArrayLike | None = None,
        lost: ArrayLike | None = None,
        progress: Progress = None,
    ) -> Channels:
        """The logical channel of each syndrome, for a `NoisyCode` with one logical qubit.

        Args:
            criterion: What the correction in `predictions` is best for: "fidelity" or "diamond" distance.

        Examples:
            >>> import tn_decoders as tnd
            >>> damped = tnd.NoisyCode(tnd.codes.rotated(3), tnd.noise.amplitude_damping(0.1))
            >>> channels = tnd.TNDecoder(damped).channels([[0] * 8])
            >>> channels.choi.shape, bool(channels.infidelity()[0] < 0.001)
            ((1, 4, 4), True)
        """
        criterion = choose("criterion", criterion, ("fidelity", "diamond"))
        if (count := self._code("channels").num_observables // 2) != 1:
            raise ValueError(f"channels needs a code with one logical qubit, but this one has {count}")
        bits, side = self._checked(syndromes, priors, erasures, readout, measurements, lost)
        verdict = self._plans.verdict(bits, side, Goal.VALUES, progress)
        log_prob = np.logaddexp.reduce(_known(verdict.log_probs), axis=1)
        process = verdict.process
        if process is None:
            paulis = PAULI_OF_CLASS[self._plans.parts_for(side).network.classes @ [1, 2]]
            process = np.zeros((len(log_prob), 4, 4), dtype=complex)
            process[:, paulis, paulis] = normalised(_known(verdict.log_probs))
        channels = Channels(
            **_decided(verdict), log_prob=log_prob, truncation=_known(verdict.truncation), process=process
        )
        if criterion == "fidelity":
            return channels
        flips = (np.arange(4)[:, None] >> np.arange(2) & 1).astype(bool)
        distances = [channels.diamond_distance(np.tile(row, (len(channels), 1))) for row in flips]
        return dataclasses.replace(channels, predictions=flips[np.argmin(distances, axis=0)])

    def marginals(
        self,
        syndromes: ArrayLike,
        *,
        priors: ArrayLike | None = None,
        erasures: ArrayLike | None = None,
        readout: ArrayLike | None = None,
        measurements: ArrayLike | None = None,
        lost: ArrayLike | None = None,
    ) -> Floats:
        """The posterior of each mechanism, column or qubit, in the shape of `priors`.

        For a circuit they are those of the errors of its flattened detector model. An impossible shot gives
        NaN. That, or a shot whose posteriors do not settle to ten times `tol`, comes with a warning.

        Under leakage or loss the shape is (shots, ticks + 1, qubits): the chance that each qubit was leaked
        or lost at some time between one TICK and the next.

        Examples:
            >>> import tn_decoders as tnd
            >>> decoder = tnd.TNDecoder(tnd.CheckMatrix([[1, 1, 0], [0, 1, 1]], 0.1, [1, 0, 0]))
            >>> decoder.marginals([[1, 0]]).round(3)
            array([[0.9, 0.1, 0.1]])
        """
        from ._hidden import hidden_marginals

        bits, side = self._checked(syndromes, priors, erasures, readout, measurements, lost)
        if self._problem.hidden_qubits is not None:
            posteriors, is_flagged = hidden_marginals(self._problem, self._plans, bits, side)
        else:
            posteriors, is_flagged = self._plans.marginals(bits, side)
        if len(flagged := np.flatnonzero(is_flagged)):
            message = (
                f"{len(flagged)} shots, first shot {flagged[0]}, are impossible or have unsettled marginals."
            )
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        return posteriors

    def network(
        self,
        syndrome: ArrayLike,
        coset: int | None = None,
        *,
        measurements: ArrayLike | None = None,
        lost: ArrayLike | None = None,
    ) -> "TensorNetwork":
        """The `quimb.tensor.TensorNetwork` of one syndrome.

        Its value is the joint probability of the syndrome and the class `coset`. By default the class is left
        open, and the network contracts to all of them.

        Examples:
            >>> import tn_decoders as tnd
            >>> decoder = tnd.TNDecoder(tnd.CheckMatrix([[1, 1, 0], [0, 1, 1]], 0.1, [1, 0, 0]))
            >>> decoder.network([1, 0]).contract(optimize="greedy").data
            array([0.009, 0.081])
        """
        if coset is not None and whole("coset", coset) >= 1 << self.num_observables:
            raise ValueError(f"coset must be below {1 << self.num_observables}, got {coset}")
        bits, side = self._one_shot(syndrome, None, None, None, measurements, lost)
        network = self._plans.parts_for(side).network
        if not network.is_open:
            return network.quimb_network(bits[0], coset)
        arrays = self._problem.shot_arrays(bits, side)
        return network.quimb_network(bits[0], coset, **{name: rows[0] for name, rows in arrays.items()})

    def cost(self, chi: int | str | None = "auto") -> Cost:
        """The estimated time and memory for one shot on one thread, without contracting anything.

        Args:
            chi: An integer, or None for exact. "auto" is where this decoder starts.

        Examples:
            >>> import tn_decoders as tnd
            >>> decoder = tnd.TNDecoder(tnd.NoisyCode(tnd.codes.rotated(31), tnd.noise.bit_flip(0.1)))
            >>> decoder.cost(16).bytes < 1e7 < decoder.cost(None).bytes
            True
        """
        return self._plans.usual.cost(checked_chi(chi))

    def _kept(self, syndromes: np.ndarray, outcomes: np.ndarray | None, states: int) -> "Kept":
        """One sweep of at most `states` states. `outcomes` are (shots, faults) rows of the fault view."""
        return self._plans.kept_errors.of(as_bits(syndromes, self.num_detectors), outcomes, states)

    def _checked(self, syndromes: ArrayLike, *given: ArrayLike | None) -> tuple[np.ndarray, SideInformation]:
        bits = as_bits(syndromes, self.num_detectors)
        side = SideInformation(len(bits), **dict(zip(_SIDE, given, strict=True)), first=0)
        self._problem.check_side(side)
        return bits, side

    def _one_shot(self, syndrome: ArrayLike, *given: ArrayLike | None) -> tuple[np.ndarray, SideInformation]:
        bits = as_bits(syndrome, self.num_detectors, "syndrome", single=True)
        rows: list[Any] = [None if row is None else [row] for row in given]
        return self._checked(bits[None], *rows)

    def _predictions(self, bits: np.ndarray, side: SideInformation, progress: Progress = None) -> np.ndarray:
        verdict = self._plans.verdict(bits, side, Goal.DECISION, progress)
        if verdict.flagged.any():
            message = "Some shots are impossible or unsettled and got a best guess; `decisions` says which."
            warnings.warn(message, RuntimeWarning, stacklevel=3)
        return np.asarray(verdict.predictions)

    def _code(self, method: str) -> Code:
        if self._problem.stored_code is None:
            raise TypeError(f"{method} needs a NoisyCode; for any other problem use decode or cosets")
        return self._problem.stored_code


def _decided(verdict: Verdict) -> dict[str, Any]:
    """The fields that all results have."""
    return {field.name: getattr(verdict, field.name) for field in dataclasses.fields(Decisions)}


def _known(rows: np.ndarray | None) -> np.ndarray:
    """A field of a verdict that its question asked for."""
    assert rows is not None
    return rows
