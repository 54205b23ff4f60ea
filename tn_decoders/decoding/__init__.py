"""The tensor-network decoder and its results."""

from ._channels import Channels
from ._decoder import TNDecoder
from ._results import Cosets, Decisions
from ._solver import Cost

__all__ = ["Channels", "Cosets", "Cost", "Decisions", "TNDecoder"]
