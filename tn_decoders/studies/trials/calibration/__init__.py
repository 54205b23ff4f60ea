"""A device's calibration: tables with a row for each qubit, for each pair, or for each term of a weight."""

from ._pairs import once_each
from ._qubit_names import listed_qubits
from ._tables import Calibration, listed_columns, read_calibration, term_table

__all__ = ["Calibration", "listed_columns", "listed_qubits", "once_each", "read_calibration", "term_table"]
