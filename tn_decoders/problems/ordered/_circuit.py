"""A circuit with noise that stim cannot describe."""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, TypedDict

import numpy as np
import stim
from numpy.typing import ArrayLike

from ..._util.files import read_text
from ..._util.inputs import as_bits, brief
from ...networks import Network
from ...networks._detector import DetectorNetwork
from ...networks.ordered._network import RecordNetwork, TwirledNetwork
from ...networks.ordered._timeline import ABSENT, PRESENT
from .._identity import digest, rounded
from .._problem import HiddenQubits, Problem, Seed, generator
from .._sampled import Shots
from .._side import SideInformation
from .._sources import Sources
from .._stim import CircuitProblem, ModelProblem
from ..reading._detector_model import load_circuit
from ._channels import NamedChannel, Noises
from ._drawing import draw
from ._erasures import HeraldedModel
from ._loss import LossRules
from ._reading import CircuitReading
from ._tags import first_noise_tag
from ._text import check_qubits, check_size, needs_reading, parse, spelled_circuit
from ._twirl import ideal_circuit, twirled_circuit

if TYPE_CHECKING:
    from ...contraction.ordered._sampler import KetSampler


class CircuitOptions(TypedDict, total=False):
    """The keywords of `NoisyCircuit`."""

    logicals: list[stim.PauliString] | None
    channels: dict[str, Noises]
    sweep: ArrayLike
    loss: LossRules


class NoisyCircuit(Problem):
    """A Clifford circuit under any noise: stim's own, rotations, damping, named channels, leakage and loss.

    Args:
        circuit: A `stim.Circuit` or its text, which may also use the instructions of tsim, Deltakit and QDK.
        logicals: For each observable, a `stim.PauliString` that flips it and no detector. It acts without
            noise on each qubit just after its first reset, or at the start if the qubit is used before any.
            By default light ones are found.
        channels: What the tags in `I_ERROR[name]` and `II_ERROR[name]` stand for: any channel of
            `tn_decoders.noise` on a qubit or a pair.
        sweep: The value of each sweep bit. By default they are all 0, as in stim's samplers.
        loss: What a lost qubit does: a `LossRules`, or "ppvm" or "qdk" for the rules of that package.

    Examples:
        >>> import tn_decoders as tnd
        >>> text = "R 0\\nI_ERROR[AMPLITUDE_DAMPING(gamma=0.2)] 0\\nM 0\\nOBSERVABLE_INCLUDE(0) rec[-1]"
        >>> decoder = tnd.TNDecoder(tnd.NoisyCircuit(text))
        >>> decoder.cosets([[], []], measurements=[[0], [1]]).posterior.round(3)
        array([[0.833, 0.167],
               [1.   , 0.   ]])
    """

    def __init__(
        self,
        circuit: stim.Circuit | str,
        *,
        logicals: Sequence[stim.PauliString] | None = None,
        channels: Mapping[str, Noises] | None = None,
        sweep: ArrayLike | None = None,
        loss: LossRules | str | None = None,
    ) -> None:
        self._circuit = as_tagged(circuit)
        if not isinstance(channels, Mapping | None) or not all(
            isinstance(name, str) for name in channels or ()
        ):
            raise TypeError(f"channels must be a dictionary from tags to channels, got {brief(channels)}")
        self._channels = dict(channels or {})
        self._named = {name: NamedChannel(name, noise) for name, noise in self._channels.items()}
        count = self._circuit.num_sweep_bits
        self._sweep = (
            np.zeros(count, dtype=bool)
            if sweep is None
            else as_bits(sweep, count, "sweep", single=True).copy()
        )
        self._rules = LossRules.of(loss)
        self._read = CircuitReading.of(
            self._circuit, logicals, self._named, self._sweep.tolist(), self._rules
        )
        if not self._read.timeline.is_pauli:
            self._need_logicals()
        for note in self._read.notes[:8]:
            warnings.warn(note, UserWarning, stacklevel=2)

    def __reduce__(self) -> tuple[object, ...]:
        return _restored, (self.text, self.options)

    def __repr__(self) -> str:
        sizes = f"{self.num_measurements} measurements, {self.num_detectors} detectors"
        return f"<NoisyCircuit: {sizes}, {self.num_observables} observables>"

    @cached_property
    def text(self) -> str:
        """The circuit, with every digit of its rates."""
        return spelled_circuit(self._circuit)

    @property
    def options(self) -> CircuitOptions:
        """The keywords that make it again from its `text`."""
        return {
            "logicals": self.logicals,
            "channels": dict(self._channels),
            "sweep": self._sweep.copy(),
            "loss": self._rules,
        }

    @property
    def ideal(self) -> stim.Circuit:
        """The circuit without any noise. It has the same measurements, sweep bits and detectors."""
        return ideal_circuit(self._circuit)

    @property
    def logicals(self) -> list[stim.PauliString] | None:
        """None if no input flips the observables, which only Pauli noise and leakage can do without."""
        return None if self._read.logicals is None else [string.copy() for string in self._read.logicals]

    @property
    def num_detectors(self) -> int:
        return len(self._read.timeline.detectors)

    @property
    def num_observables(self) -> int:
        return len(self._read.timeline.observables)

    @property
    def num_measurements(self) -> int:
        return self._read.timeline.num_records

    @property
    def heralds(self) -> tuple[str, ...]:
        if self._read.has_loss:
            return "measurements", "lost"
        return () if self._read.timeline.is_pauli else ("measurements",)

    def detection_events(self, measurements: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The syndromes of (shots, measurements) recorded bits, and their observables as recorded."""
        bits = as_bits(measurements, self.num_measurements, "measurements")
        sweep = np.tile(self._sweep, (len(bits), 1))
        return self._converter.convert(measurements=bits, sweep_bits=sweep, separate_observables=True)

    def twirled(self) -> Problem:
        """The circuit with each channel twirled. Under leakage or loss it is a detector error model."""
        return self._twirled

    def twirled_side(self, syndromes: ArrayLike, **heralds: ArrayLike) -> dict[str, np.ndarray]:
        """Under leakage or loss, the `priors` that each shot's heralds give the twirl's errors."""
        bits = as_bits(syndromes, self.num_detectors)
        side = SideInformation(len(bits), **heralds, first=0)
        self._check_shapes(side)
        if not self._read.has_hidden_qubits:
            return {}
        return {"priors": self._erasures.priors(bits, self._reports(side))}

    def matching_model(self) -> stim.DetectorErrorModel:
        return self._twirled.matching_model()

    def identity(self) -> str:
        channels = {name: rounded(named.content()) for name, named in self._named.items()}
        logicals = [str(string) for string in self._read.logicals or ()]
        rules = repr(self._rules) if self._read.has_loss else ""
        return digest("NoisyCircuit", self.text, logicals, channels, self._sweep.tolist(), rules)

    def _draw(self, shots: int, seed: Seed, chi: int | str | None) -> Shots:
        if shots * self.num_measurements > 1 << 31:
            raise ValueError(f"The records of {shots:,} shots would take over 2 GiB: sample them in batches")
        drawn, states, lost_norm = draw(self._sampler, shots, generator(seed), chi)
        measurements = (drawn.symbols & 1).astype(bool)
        syndromes, flips = self.detection_events(measurements)
        if self._read.timeline.inputs:
            flips ^= drawn.hidden[:, self._read.timeline.inputs].astype(bool)
        lost = drawn.symbols >= ABSENT if self._read.has_loss else None
        return Shots(syndromes, flips, states, lost_norm, measurements=measurements, lost=lost)

    def parity_network(self) -> DetectorNetwork:
        if self._read.has_hidden_qubits:
            raise ValueError(
                "Leakage and loss are no independent faults, so only the time-ordered engine can decode "
                "them: leave engine at 'auto', or decode problem.twirled()"
            )
        return self._twirled.parity_network()

    def network(self) -> Network:
        return self._over_detectors if self._read.has_hidden_qubits else self.parity_network()

    def open_network(self, as_faults: bool) -> Network:
        if as_faults:
            raise ValueError("Only the time-ordered engine can use measurements: leave engine at 'auto'")
        if self._read.has_hidden_qubits and not self.heralds:
            return self._over_detectors
        self._need_logicals()
        return self._over_records

    def check_side(self, side: SideInformation) -> None:
        self._check_shapes(side)
        if side.lost is not None and side.measurements is None:
            raise ValueError("lost needs measurements beside it")
        if self.heralds and side.measurements is None and side.shots:
            warnings.warn(
                "Under this noise the likelihood depends on the recorded bits. Without measurements= the "
                "shots are decoded under the Pauli twirl, which is not maximum likelihood.",
                RuntimeWarning,
                stacklevel=4,
            )

    def shot_arrays(self, syndromes: np.ndarray, side: SideInformation) -> dict[str, np.ndarray]:
        records = as_bits(side.measurements, self.num_measurements, "measurements")
        events, observables = self.detection_events(records)
        if (wrong := (events != syndromes).any(axis=1)).any():
            hint = "; if sweep bits were set, pass them to NoisyCircuit as sweep=" if len(self._sweep) else ""
            raise ValueError(
                f"The syndrome of shot {side.first + wrong.argmax()} is not that of its measurements{hint}. "
                "problem.detection_events(measurements) gives the syndromes"
            )
        symbols, reports = records.astype(np.uint8), self._reports(side)
        return {"symbols": symbols if reports is None else symbols + reports, "observables": observables}

    @property
    def hidden_qubits(self) -> HiddenQubits | None:
        if not self._read.has_hidden_qubits:
            return None
        shape = self._circuit.num_ticks + 1, self._circuit.num_qubits
        return HiddenQubits(self._read.moments, self._read.qubit_of_bit, shape)

    def history_network(self) -> TwirledNetwork | None:
        return self._over_detectors if self._read.has_hidden_qubits and not self.heralds else None

    def posterior_sources(
        self, side: SideInformation
    ) -> tuple[Sources, np.ndarray, Callable[[np.ndarray], np.ndarray]]:
        if self.heralds:
            raise ValueError(
                "Under noise that is not Pauli no fault has a posterior; those of problem.twirled() do"
            )
        return self._twirled.posterior_sources(SideInformation(side.shots))

    def _check_shapes(self, side: SideInformation) -> None:
        row = (self.num_measurements,)
        side.check_shapes(
            {"measurements": row} | ({"lost": row} if self._read.has_loss else {}), "This NoisyCircuit"
        )

    def _reports(self, side: SideInformation) -> np.ndarray | None:
        if side.lost is None:
            return None
        return np.where(as_bits(side.lost, self.num_measurements, "lost"), ABSENT, PRESENT).astype(np.uint8)

    def _need_logicals(self) -> None:
        if self._read.logicals is None:
            raise ValueError(
                "No Pauli on the circuit's input flips each observable alone, so a decoder that sees the "
                "measurements would know the answer. Only memory-like experiments can be decoded from them"
            )

    @cached_property
    def _converter(self) -> stim.CompiledMeasurementsToDetectionEventsConverter:
        return self.ideal.compile_m2d_converter()

    @cached_property
    def _sampler(self) -> "KetSampler":
        from ...networks.ordered._kets import ket_sampler  # and with it numba

        return ket_sampler(self._read.timeline)

    @cached_property
    def _over_detectors(self) -> TwirledNetwork:
        return TwirledNetwork(self._read.timeline)

    @cached_property
    def _over_records(self) -> RecordNetwork:
        return RecordNetwork(self._read.timeline)

    @cached_property
    def _erasures(self) -> HeraldedModel:
        return HeraldedModel.of(self._over_detectors, self._circuit.get_detector_coordinates())

    @cached_property
    def _twirled(self) -> Problem:
        if self._read.has_hidden_qubits:
            return ModelProblem(self._erasures.model())
        return CircuitProblem(twirled_circuit(self._circuit, self._named))


def as_tagged(circuit: object) -> stim.Circuit:
    """A copy of a circuit, or its text parsed, if it is within the limits."""
    if isinstance(circuit, str):
        return parse(circuit)
    if not isinstance(circuit, stim.Circuit):
        raise TypeError(
            f"circuit must be a stim.Circuit or its text, got {type(circuit).__name__}. For another "
            "package's circuit pass str(circuit), and for a file use problems.load_noisy_circuit"
        )
    check_size(str(circuit), "The circuit")
    check_qubits(circuit, "The circuit")
    return circuit.copy()


def _restored(text: str, options: CircuitOptions) -> NoisyCircuit:
    """A copy, whose original has given its warnings."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return NoisyCircuit(text, **options)


def load_noisy_circuit(path: str | os.PathLike[str]) -> stim.Circuit | NoisyCircuit:
    """A circuit file, as a `NoisyCircuit` if it has noise that stim would not see and otherwise as stim's."""
    text = read_text(path)
    if not needs_reading(text):
        circuit = load_circuit(path)
        return NoisyCircuit(circuit) if first_noise_tag(circuit) else circuit
    return NoisyCircuit(parse(text, os.fspath(path)))
