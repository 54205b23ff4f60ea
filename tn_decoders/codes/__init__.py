"""Stabilizer codes, as plain immutable descriptions."""

from ._code import Code
from ._color import color
from ._planar import planar
from ._rotated import rotated
from ._stabilizers import from_css, from_stabilizers
from ._toric import toric

__all__ = ["Code", "color", "from_css", "from_stabilizers", "planar", "rotated", "toric"]
