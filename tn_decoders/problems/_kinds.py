"""From what users pass as a problem to the seam."""

import warnings
from typing import TypeAlias

import stim

from ._problem import Problem
from ._stim import CircuitProblem, ModelProblem
from .ordered._tags import described, first_noise_tag

ProblemLike: TypeAlias = Problem | stim.Circuit | stim.DetectorErrorModel


def as_problem(problem: object) -> Problem:
    """`problem` behind the `Problem` interface. Nothing is copied or computed."""
    if isinstance(problem, Problem):
        return problem
    if isinstance(problem, stim.Circuit):
        if (item := first_noise_tag(problem)) is not None:
            warnings.warn(
                f"The circuit has {described(item)}, which looks like noise. stim ignores tags, and so does "
                "everything that is given a plain stim.Circuit: to apply it, pass "
                "tn_decoders.NoisyCircuit(circuit).",
                UserWarning,
                stacklevel=3,
            )
        return CircuitProblem(problem)
    if isinstance(problem, stim.DetectorErrorModel):
        return ModelProblem(problem)
    raise TypeError(
        "problem must be a NoisyCode, a CheckMatrix, a stim.Circuit or a stim.DetectorErrorModel, or a "
        f"NoisyCircuit; got {type(problem).__name__}"
    )
