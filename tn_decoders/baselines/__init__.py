"""Matching and union-find decoders, to measure against maximum likelihood."""

from ._baseline import Baseline
from ._registry import get, names

__all__ = ["Baseline", "get", "names"]
