"""Circuits whose noise has to be followed in time: general channels, leakage and loss."""
