"""Deeper searches of the shots on which a decoder failed."""
