"""What expectation maximisation asks of a model, and the fit of a model whose shots all share their rates."""

import abc
from collections.abc import Iterable

import numpy as np
from scipy.optimize import brentq

from .._util.shaped import Bits, Floats, Integers
from ..problems import ProblemLike
from ..problems._sources import Sources
from ._parameters import Parameters
from ._result import Misreading

_WIDEST_SCALE = 1e100


class Fit(abc.ABC):
    """A model with a vector of `values` to fit. `rows` are numbers of shots.

    Attributes:
        sources: The faults whose posteriors it needs.
        given: The values that stand for the user's model.
        start: The values to start from.
    """

    sources: Sources
    given: Floats
    start: Floats

    @abc.abstractmethod
    def rates(self, values: Floats, rows: Integers) -> Floats:
        """(1 or shots, outcomes) probabilities."""

    def log_weights(self, values: Floats, rows: Integers) -> Floats | float:
        """What else a shot's log likelihood holds, besides that of its syndrome under `rates`."""
        return 0.0

    @abc.abstractmethod
    def counts(self, values: Floats, rows: Integers, posteriors: Floats) -> Floats:
        """The expected counts that `best` needs, summed over these shots."""

    @abc.abstractmethod
    def best(self, values: Floats, counts: Floats) -> Floats:
        """The likeliest values, given the `counts` of an average shot."""

    def early(self, values: Floats, counts: Floats) -> Floats:
        """`best` for the first steps, in which the values may still be far off."""
        return self.best(values, counts)

    @abc.abstractmethod
    def model(self, values: Floats) -> ProblemLike:
        """What the user gets."""

    def misreading(
        self, values: Floats, explained: Iterable[tuple[Integers, Floats]]
    ) -> tuple[Misreading, ...]:
        """Each qubit's rates, if it has records. Their errors come from some shots' rows and posteriors."""
        return ()


class RateFit(Fit):
    """Its values multiply the rates of `sources`."""

    def __init__(self, sources: Sources, parameters: Parameters, scale: float) -> None:
        self.sources = sources
        self.parameters = parameters
        self.given = np.ones(parameters.size)
        self.start = parameters.uniform(scale)

    def rates(self, values: Floats, rows: Integers) -> Floats:
        return self.parameters.rates(values)[None]

    def counts(self, values: Floats, rows: Integers, posteriors: Floats) -> Floats:
        return posteriors.sum(axis=0)

    def best(self, values: Floats, counts: Floats) -> Floats:
        return self.parameters.best(counts, values, self.start)

    def model(self, values: Floats) -> ProblemLike:
        return self.sources.rebuilt(self.parameters.rates(values))


def overall_scale(sources: Sources, parameters: Parameters, syndromes: Bits) -> float:
    """The factor on all rates at which the model fires as many detectors as the shots do.

    It needs no decoding, so it works however far off the rates are. It is 1 if no factor does that.
    """
    table = sources.table
    flips = table.flips.astype(float)
    members = table.members.astype(float)
    fired = (syndromes.sum() + 0.5) / len(syndromes)  # with half an event, for shots that are all quiet

    def excess(log_scale: float) -> float:
        rates = parameters.rates(parameters.uniform(np.exp(log_scale)))
        chances = (members @ flips.multiply(rates[:, None])).tocoo()  # that each fault flips each detector
        signs = np.ones(flips.shape[1])
        np.multiply.at(signs, chances.col, 1 - 2 * chances.data)
        return float((1 - signs).sum() / 2 - fired)

    # Past the noise of the count, which clusters of events widen.
    if not parameters.size or abs(excess(0.0)) < 4 * np.sqrt(fired / len(syndromes)):
        return 1.0
    widest = np.log(_WIDEST_SCALE)
    if not excess(-widest) < 0 < excess(widest):
        return 1.0
    return float(np.exp(brentq(excess, -widest, widest, xtol=1e-4)))
