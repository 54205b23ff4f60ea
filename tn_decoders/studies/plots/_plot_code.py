"""A picture of a code, with a syndrome and its correction."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import stim
from numpy.typing import ArrayLike

from ..._util.inputs import as_bits
from ...codes import Code
from ..statistics._estimates import Floats
from . import _figure
from ._figure import Destination

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_QUBITS = 12_000
_STRONG = {1: "#D55E00", 2: "#009E73", 3: "#0072B2"}
_PALE = {1: "#F6D5BD", 2: "#BFE7DC", 3: "#C4DDEE"}
_SHAPES = {1: "o", 2: "D", 3: "s"}


def plot_code(
    code: Code,
    path: Destination = None,
    *,
    syndrome: ArrayLike | None = None,
    correction: stim.PauliString | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draws a code. Each check is shaded, towards each of its qubits, by the Pauli it has there.

    Of two checks on the same qubits, the second lies inside the first. If the qubits lie on a line, the
    checks stand in a row of their own, joined to their qubits.

    Args:
        code: Any code. Its `coords` place the qubits.
        path: Where to save the figure: .png, .svg or .pdf.
        syndrome: One bit for each check. Those that fired get a star.
        correction: The Pauli string to mark on the qubits, as from `TNDecoder.correction`.
        ax: Axes to draw in, in place of a new figure.

    Examples:
        >>> import tn_decoders as tnd
        >>> figure = tnd.studies.plot_code(tnd.codes.rotated(3), syndrome=[1, 1, 0, 0, 0, 0, 0, 0])
        >>> figure.axes[0].get_legend().get_texts()[-1].get_text()
        'check fired'
    """
    from matplotlib.patches import Patch

    if code.num_qubits > _MAX_QUBITS:
        raise ValueError(f"the code has {code.num_qubits:,} qubits; at most {_MAX_QUBITS:,} are drawn")
    if correction is not None and len(correction) != code.num_qubits:
        raise ValueError(f"the correction has {len(correction)} qubits, the code {code.num_qubits}")
    fired = None if syndrome is None else as_bits(syndrome, code.num_checks, "syndrome", single=True)
    figure, ax = _figure.one_panel(ax)
    qubits = np.asarray(code.coords, dtype=float)[:, ::-1]
    on_a_line = np.linalg.matrix_rank(qubits - qubits[0]) < 2
    centres = (_draw_graph if on_a_line else _draw_faces)(ax, code, qubits)
    size = min(11.0, 90 / np.sqrt(code.num_qubits))
    ax.plot(*qubits.T, "o", color="white", markeredgecolor="0.3", markersize=size / 2, mew=0.6)
    entries: list[tuple[Artist, str]] = [
        (Patch(color=_PALE[pauli]), f"check measures {'IXYZ'[pauli]}")
        for pauli in np.unique(code.checks.data)
    ]
    if fired is not None:
        (stars,) = ax.plot(*centres[fired].T, "*", color="black", markersize=size, mew=0)
        entries.append((stars, "check fired"))
    paulis = np.array([] if correction is None else list(correction))
    for pauli in np.unique(paulis[paulis > 0]):
        style: dict[str, Any] = {
            "color": _STRONG[pauli],
            "markersize": 0.8 * size,
            "markeredgecolor": "white",
            "mew": 0.6,
        }
        (marks,) = ax.plot(*qubits[paulis == pauli].T, _SHAPES[pauli], **style)
        entries.append((marks, f"correction {'IXYZ'[pauli]}"))
    ax.set_aspect("equal")
    ax.invert_yaxis()
    ax.set_axis_off()
    ax.legend(
        *zip(*entries, strict=True),
        loc="center left",
        bbox_to_anchor=(1, 0.5),
        fontsize=_figure.TEXT_SIZE,
        frameon=False,
    )
    return _figure.save(figure, path)


def _draw_graph(ax: Axes, code: Code, qubits: Floats) -> Floats:
    """Draws the checks as the other side of a Tanner graph, and returns where they are."""
    from matplotlib.collections import LineCollection

    first, last = qubits[np.lexsort(qubits.T)[[0, -1]]]
    along = last - first if np.any(last != first) else np.array([1.0, 0.0])
    steps = (np.arange(code.num_checks)[:, None] + 0.5) / max(code.num_checks, 1)
    centres = first + steps * along + 0.4 * np.array([-along[1], along[0]])
    entries = code.checks.tocoo()
    edges = np.stack([centres[entries.row], qubits[entries.col]], axis=1)
    ax.add_collection(
        LineCollection(list(edges), colors=[_PALE[pauli] for pauli in entries.data], linewidths=2)
    )
    ax.plot(*centres.T, "s", color="white", markeredgecolor="0.3", markersize=5, mew=0.6)
    return centres


def _draw_faces(ax: Axes, code: Code, qubits: Floats) -> Floats:
    """Shades the checks, and returns where to mark each of them."""
    from matplotlib.collections import PolyCollection

    centres = np.asarray(code.check_coords, dtype=float)[:, ::-1].copy()
    checks = code.checks
    outlines = []
    wedges = []
    colours = []
    first_on: dict[bytes, int] = {}
    for index, centre in enumerate(centres.copy()):
        span = slice(checks.indptr[index], checks.indptr[index + 1])
        offsets = qubits[checks.indices[span]] - centre
        if len(offsets) == 0:
            continue
        if code.family == "toric":  # a check that wraps round is drawn in one piece
            period = np.ptp(qubits, axis=0) + 1
            offsets -= period * np.round(offsets / period)
        order = np.argsort(np.arctan2(offsets[:, 1], offsets[:, 0]))
        corners = centre + offsets[order]
        paulis = checks.data[span][order]
        # A check on two qubits has no area of its own, and reaches out to its centre.
        hub = centre if len(corners) == 2 else corners.mean(axis=0)
        if (outer := first_on.setdefault(checks.indices[span].tobytes(), index)) != index:
            centres[outer] = hub + 0.75 * ((corners[0] + corners[1]) / 2 - hub)
            corners = hub + 0.5 * (corners - hub)
        outlines.append([*corners, hub] if len(corners) == 2 else corners)
        centres[index] = np.mean(outlines[-1], axis=0)
        sides = (corners + np.roll(corners, -1, axis=0)) / 2
        for k, pauli in enumerate(paulis):
            wedges.append([hub, hub if len(corners) == 2 else sides[k - 1], corners[k], sides[k]])
            colours.append(_PALE[pauli])
    ax.add_collection(PolyCollection(wedges, facecolors=colours, edgecolors=colours, linewidths=0.3))
    ax.add_collection(PolyCollection(outlines, facecolors="none", edgecolors="0.55", linewidths=0.5))
    return centres
