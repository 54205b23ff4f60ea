"""Contraction of tensor networks. Nothing here knows of quantum codes."""
