"""Every decoder's mistakes on the shots of one experiment."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._util.shaped import Bits, Floats
from ..decoding import Cosets, TNDecoder
from ..studies import Experiment
from ..studies.trials._decoders import DecoderSpec
from ..studies.trials._scoring import as_predictions
from ..studies.trials._twirl import HeraldAware, built
from ._cross import cross_learn
from ._result import Tally

_BATCH = 2048
_SMALL_CHANCE = 0.1
_LEAST_CHANCE = 1e-15  # bounds the log loss of one shot, whose true class the model may rule out

LEARNED = {"events": "learned", "records": "learned with records"}


class Contender(NamedTuple):
    name: str
    spec: DecoderSpec
    learn: str | None  # a key of LEARNED


class _Decoded(NamedTuple):
    predictions: Bits
    flagged: int
    losses: Floats


def tally(
    experiment: Experiment,
    contenders: Sequence[Contender],
    stored: Sequence[str],
    *,
    log_loss: bool,
    threads: int | None,
    advance: Callable[[int], None],
) -> Tally:
    assert experiment.rounds is not None
    shots = len(experiment.syndromes)
    versions = {None: experiment} | {
        kind: cross_learn(experiment, records=kind == "records", threads=threads)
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
            if spec.is_tn and log_loss:
                found = decoder.cosets(syndromes, rare=False, **side)
                losses[rows] = _log_losses(decoder, found, syndromes, truth[rows], side)
                predictions[rows] = found.predictions
                flagged += int(found.flagged.sum())
            elif spec.is_tn:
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


def _log_losses(
    decoder: TNDecoder, found: Cosets, syndromes: Bits, truth: Bits, side: Mapping[str, ArrayLike]
) -> Floats:
    """-log P(true flips). `found` has settled each posterior only to within an absolute tolerance."""
    classes = truth @ (1 << np.arange(truth.shape[1]))
    chances = found.posterior[np.arange(len(truth)), classes]
    # That tolerance says nothing of the logarithm of a small chance, so those shots are decoded again.
    unlikely = np.flatnonzero((chances < _SMALL_CHANCE) & (found.engine != "exact"))
    if len(unlikely):
        own = {name: np.asarray(rows)[unlikely] for name, rows in side.items()}
        again = decoder.cosets(syndromes[unlikely], rare=True, progress=None, **own)
        chances[unlikely] = again.posterior[np.arange(len(unlikely)), classes[unlikely]]
    return -np.log(np.maximum(np.nan_to_num(chances), _LEAST_CHANCE))
