"""Stabilizer codes, as plain immutable descriptions."""

from ._code import Code
from ._planar import planar
from ._rotated import rotated

__all__ = ["Code", "planar", "rotated"]
