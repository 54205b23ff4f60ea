"""The posterior of every outcome of every fault, by the cheapest solver that settles it."""

from ._route import Marginals
from ._solvers import PosteriorRuling

__all__ = ["Marginals", "PosteriorRuling"]
