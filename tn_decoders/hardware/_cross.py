"""Learning on one part of an experiment's shots, to decode the other."""

import dataclasses
import warnings
from typing import Any

import numpy as np

from ..learning import learn
from ..studies import Experiment


def cross_learn(experiment: Experiment, *, records: bool = False, **options: Any) -> Experiment:
    """The same shots, with models that were each learned on the shots that they do not decode.

    One model becomes two, for the even and the odd shots. Several already take turns, and each is the start
    for its own turn.

    Args:
        records: Whether the models also read the raw measurements.
        options: For `learn`.

    Examples:
        >>> import tn_decoders as tnd
        >>> checks, flips = [[1, 1, 0], [0, 1, 1]], [1, 0, 0]
        >>> shots = tnd.CheckMatrix(checks, [0.3, 0.02, 0.02], flips).sample(5000, seed=0)
        >>> guess = tnd.CheckMatrix(checks, 0.1, flips)
        >>> experiment = tnd.studies.Experiment(guess, shots.syndromes, shots.observables)
        >>> [model.priors.round(1).tolist() for model in tnd.hardware.cross_learn(experiment).models]
        [[0.3, 0.0, 0.0], [0.3, 0.0, 0.0]]
    """
    if not isinstance(experiment, Experiment):
        raise TypeError(f"experiment must be a studies.Experiment, got {type(experiment).__name__}")
    if records and experiment.measurements is None:
        raise ValueError("Learning from records needs an experiment that has its raw measurements")
    if experiment.readout is not None:
        effect = (
            "the learned models decode without them"
            if records
            else "misreading that the model lacks is learned as other faults, and then counts twice"
        )
        warnings.warn(f"Learning ignores each shot's readout probabilities, so {effect}.", stacklevel=2)
    starts = list(experiment.models) * (2 if len(experiment.models) == 1 else 1)
    turns = np.arange(len(experiment.syndromes)) % len(starts)
    models = []
    for turn, start in enumerate(starts):
        others = turns != turn
        if records and experiment.measurements is not None:
            options |= {"circuit": experiment.circuit, "measurements": experiment.measurements[others]}
        models.append(learn(start, experiment.syndromes[others], **options).model)
    # A model that reads records has misreading rates of its own.
    return dataclasses.replace(experiment, models=models, readout=None if records else experiment.readout)
