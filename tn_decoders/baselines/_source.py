"""A problem as the baselines read it."""

from __future__ import annotations

from functools import cached_property
from typing import TypeAlias

import stim

from ..problems import NoisyCode
from ..problems._detector_model import as_dem
from ._faults import Faults
from ._reading import faults_of_code, faults_of_model

Problem: TypeAlias = NoisyCode | stim.Circuit | stim.DetectorErrorModel


class Source:
    """A problem, converted once however many baselines look at it.

    Exactly one of `noisy_code` and `model` is set.
    """

    def __init__(self, problem: Problem) -> None:
        self.noisy_code: NoisyCode | None = None
        self.model: stim.DetectorErrorModel | None = None
        if isinstance(problem, NoisyCode):
            self.noisy_code = problem
            self.num_detectors = problem.code.num_checks
            self.num_observables = problem.code.num_observables
        elif isinstance(problem, stim.Circuit | stim.DetectorErrorModel):
            try:
                self.model = as_dem(problem, decompose=True)
            except ValueError:  # Either stim found no decomposition, or this fails too.
                self.model = as_dem(problem)
            self.num_detectors = self.model.num_detectors
            self.num_observables = self.model.num_observables
        else:
            raise TypeError(
                "problem must be a NoisyCode, a stim.Circuit or a stim.DetectorErrorModel, "
                f"got {type(problem).__name__}"
            )

    @cached_property
    def faults(self) -> Faults:
        """The matching graph. Raises `OutOfScope` if the problem has none."""
        if self.noisy_code is not None:
            return faults_of_code(self.noisy_code.code, self.noisy_code.pauli_rates())
        assert self.model is not None
        return faults_of_model(self.model)
