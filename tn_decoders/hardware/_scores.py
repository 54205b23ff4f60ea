"""Every decoder's mistakes on the shots of one experiment."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..studies import Experiment
from ..studies.trials._decoders import DecoderSpec
from ..studies.trials._scoring import as_predictions
from ..studies.trials._twirl import HeraldAware, built
from ._cross import cross_learn
from ._result import Tally

_BATCH = 2048
_LEAST_CHANCE = 1e-15  # bounds the log loss of one shot, whose true class a sweep may not have found

LEARNED = {"events": "learned", "records": "learned with records"}


class Contender(NamedTuple):
    name: str
    spec: DecoderSpec
    learn: str | None  # a key of LEARNED


class _Decoded(NamedTuple):
    predictions: np.ndarray
    flagged: int
    losses: np.ndarray


def tally(
    experiment: Experiment,
    contenders: Sequence[Contender],
    stored: Sequence[str],
    log_loss: bool,
    learn_options: Mapping[str, Any],
    advance: Callable[[int], None],
) -> Tally:
    assert experiment.rounds is not None
    shots = len(experiment.syndromes)
    versions = {None: experiment} | {
        kind: cross_learn(experiment, records=kind == "records", **learn_options)
        for kind in dict.fromkeys(each.learn for each in contenders)
        if kind is not None
    }
    found = {each.name: _decoded(versions[each.learn], each.spec, log_loss, advance) for each in contenders}
    found |= {name: _Decoded(experiment.predictions[name], 0, np.full(shots, np.nan)) for name in stored}
    wrong = np.array(
        [(each.predictions != experiment.observables).any(axis=1) for each in found.values()], float
    )
    losses = np.array([each.losses for each in found.values()])
    return Tally(
        distance=experiment.distance,
        series=experiment.series,
        rounds=experiment.rounds,
        observables=experiment.observables.shape[1],
        shots=shots,
        names=tuple(found),
        together=wrong @ wrong.T,
        flagged=np.array([each.flagged for each in found.values()]),
        losses=losses.sum(axis=1),
        loss_products=losses @ losses.T,
    )


def _decoded(
    experiment: Experiment, spec: DecoderSpec, log_loss: bool, advance: Callable[[int], None]
) -> _Decoded:
    truth = experiment.observables
    predictions = np.zeros_like(truth)
    losses = np.full(len(truth), np.nan)
    flagged = 0
    for turn, model in enumerate(experiment.models):
        decoder = built(spec, model)
        own = np.arange(turn, len(truth), len(experiment.models))
        for rows in (own[first : first + _BATCH] for first in range(0, len(own), _BATCH)):
            syndromes = experiment.syndromes[rows]
            is_informed = spec.is_tn or isinstance(decoder, HeraldAware)
            side = experiment.side(rows, decoder.problem) if is_informed else {}
            if spec.is_tn:
                if log_loss:
                    found = decoder.cosets(syndromes, rare=False, **side)
                    classes = truth[rows] @ (1 << np.arange(truth.shape[1]))
                    chances = np.nan_to_num(found.posterior[np.arange(len(rows)), classes])
                    losses[rows] = -np.log(np.maximum(chances, _LEAST_CHANCE))
                else:
                    found = decoder.decisions(syndromes, **side)
                predictions[rows] = found.predictions
                flagged += int(found.flagged.sum())
            elif spec.is_peer:
                predictions[rows], gave_up = decoder.decide(syndromes)
                flagged += int(gave_up.sum())
            else:
                answer = decoder.decode_batch(syndromes.astype(np.uint8), **side)
                predictions[rows] = as_predictions(answer, len(rows), truth.shape[1], spec.label)
            advance(len(rows))
    return _Decoded(predictions, flagged, losses)
