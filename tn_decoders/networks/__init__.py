"""The tensor networks of codes under noise and of detector models. Nothing here knows of backends."""

from ._network import Network

__all__ = ["Network"]
