"""From an engine's sweeps to evidence about a problem's classes."""
