"""A bare table of faults as a problem."""

from dataclasses import dataclass

import numpy as np
import stim

from .._util.gf2 import row_lists
from .._util.shaped import Floats
from ..contraction.parity._network import FaultTable
from ..networks._detector import DetectorNetwork
from ._identity import digest, rounded
from ._problem import Problem, Seed, generator
from ._sampled import Shots, in_blocks
from .rare._view import FaultView


@dataclass(frozen=True, eq=False)
class FaultProblem(Problem):
    """The outcomes flip a detector for each row of `coords`, and then the observables."""

    table: FaultTable
    coords: np.ndarray

    @property
    def num_detectors(self) -> int:
        return len(self.coords)

    @property
    def num_observables(self) -> int:
        return int(self.table.flips.shape[1]) - len(self.coords)

    def _draw(self, shots: int, seed: Seed, chi: int | str | None) -> Shots:
        rng = generator(seed)
        table = self.table
        (bits,) = in_blocks(lambda count: [table.flipped_by(table.draw(count, rng))], shots, len(table) + 1)
        return Shots(bits[:, : self.num_detectors], bits[:, self.num_detectors :])

    def parity_network(self) -> DetectorNetwork:
        return DetectorNetwork(self.table, self.coords, self.num_observables)

    def fault_view(self) -> FaultView:
        def problem(probabilities: Floats) -> Problem:
            return FaultProblem(self.table.with_probabilities(probabilities), self.coords)

        return FaultView(self.table, self.coords, self.num_observables, problem)

    def matching_model(self) -> stim.DetectorErrorModel:
        """An independent error for each outcome that flips anything."""
        names = [f"D{i}" for i in range(self.num_detectors)] + [f"L{j}" for j in range(self.num_observables)]
        outcomes = zip(self.table.probabilities.tolist(), row_lists(self.table.flips), strict=True)
        lines = [" ".join([f"error({p!r})", *(names[bit] for bit in bits)]) for p, bits in outcomes if bits]
        lines += [f"{'detector' if name[0] == 'D' else 'logical_observable'} {name}" for name in names]
        return stim.DetectorErrorModel("\n".join(lines))

    def identity(self) -> str:
        table = self.table
        return digest("faults", table.starts.tolist(), rounded(table.probabilities), row_lists(table.flips))
