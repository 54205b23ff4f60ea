"""The look that all plots share. Nothing here touches pyplot or matplotlib's global settings."""

from __future__ import annotations

import os
import re
import textwrap
import warnings
import weakref
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from ..._util.files import atomic_write
from ..._util.inputs import choose
from ..statistics._estimates import Estimate

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

Destination: TypeAlias = str | os.PathLike[str] | None
Panels: TypeAlias = "Axes | Sequence[Axes] | Sequence[Sequence[Axes]] | np.ndarray | None"
Option = TypeVar("Option")

# The palette of Okabe and Ito, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "osD^PX*"
DASHES = ("-", "--", ":", "-.")
GREY = "0.45"
TEXT_SIZE = 10  # points. Two panels side by side are then legible at the width of a page.

# The colour that a decoder gets in any figure, unless another has taken it there.
_USUAL_COLOURS = {
    r"tn(-[^@]*|:[^@]*)?": COLOURS[0],
    r"mwpm": COLOURS[1],
    r"correlated-mwpm": COLOURS[2],
    r"belief-matching": COLOURS[3],
    r"tn[^@]*@twirl": COLOURS[4],
}
_SPARE_COLOURS = tuple(COLOURS[index] for index in (2, 3, 4, 5, 1, 0, 6))
_COLOURS_IN: weakref.WeakKeyDictionary[Figure, dict[str, str]] = weakref.WeakKeyDictionary()

_FORMATS = ("png", "svg", "pdf")
_SYMBOLS = {"eta": "η", "beta": "β"}
_Y_LABELS = {
    "counts": "Logical failure rate",
    "posterior": "Failure rate (posterior estimate)",
    "infidelity": "Logical infidelity",
    "diamond": "Logical diamond distance",
    "rare": "Logical failure rate",
}


def image_format(path: str | os.PathLike[str]) -> str:
    """The format that a plot's file name asks for."""
    ending = Path(path).suffix[1:].lower()
    if ending not in _FORMATS:
        raise ValueError(f"a plot's file must end in .png, .svg or .pdf, got {os.fspath(path)!r}")
    return ending


def colours_of(ax: Axes, names: Iterable[str]) -> list[str]:
    """A colour for each decoder or other named series. A name keeps it in every panel of the figure."""
    names = list(names)
    known = _COLOURS_IN.setdefault(_whole_figure(ax), {})
    for name in names:
        for pattern, colour in _USUAL_COLOURS.items():
            if re.fullmatch(pattern, name) and colour not in known.values():
                known.setdefault(name, colour)
    for name in names:
        free = [colour for colour in _SPARE_COLOURS if colour not in known.values()]
        # Once the palette is used up, at least the series of this panel should differ.
        free += [colour for colour in COLOURS if colour not in map(known.get, names)]
        known.setdefault(name, free[0] if free else cycle(COLOURS, len(known)))
    return [known[name] for name in names]


def shade(rank: int, count: int) -> str:
    """A colour for one of `count` sizes or rates, from light to dark, which no decoder has."""
    from matplotlib import colormaps, colors

    if count == 1:
        return COLOURS[0]
    return colors.to_hex(colormaps["viridis"](0.85 * (1 - rank / (count - 1))))


def _whole_figure(ax: Axes) -> Figure:
    """Axes may lie in a part of a figure, whose own `figure` is the whole."""
    return cast("Figure", ax.figure.figure)


def panels(rows: int = 1, cols: int = 1, size: tuple[float, float] = (4.6, 3.5)) -> tuple[Figure, np.ndarray]:
    """A figure, and its (rows, cols) axes of `size` inches each."""
    from ._shown_figure import ShownFigure

    figure = ShownFigure(figsize=(size[0] * cols, size[1] * rows), layout="constrained")
    return figure, figure.subplots(rows, cols, squeeze=False)


def one_panel(ax: Axes | None) -> tuple[Figure, Axes]:
    """The user's axes with their figure, or new ones."""
    if ax is not None:
        return cast("Figure", ax.figure), ax
    figure, axes = panels(size=(5.2, 3.9))
    return figure, axes[0, 0]


def two_panels(ax: Panels, rows: int, size: tuple[float, float]) -> tuple[Figure, np.ndarray]:
    """(rows, 2) axes: new ones, or the user's. If there is one for each row, the second panel is left out."""
    figure, axes = panels(rows, 2, size)
    if ax is None:
        return figure, axes
    given = np.array(ax, dtype=object).ravel()
    if len(given) not in (rows, 2 * rows):
        raise ValueError(f"ax must hold {rows} or {2 * rows} axes for this plot, got {len(given)}")
    axes[:, : len(given) // rows] = given.reshape(rows, -1)
    return given[0].figure, axes


def rescale(axes: Iterable[Axes], xscale: str | None, yscale: str | None) -> None:
    for ax in axes:
        for name, scale in ("xscale", xscale), ("yscale", yscale):
            if scale is not None:
                ax.set(**{name: choose(name, scale, ("linear", "log"))})


def save(figure: Figure, path: Destination) -> Figure:
    """Writes `figure` if there is a `path`, with fonts that journals accept."""
    import matplotlib

    missing = _lend_fonts(figure)
    if path is not None:
        kind = image_format(path)
        with (
            matplotlib.rc_context({"pdf.fonttype": 42}),
            atomic_write(path) as file,
            warnings.catch_warnings(),
        ):
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
            figure.savefig(file, format=kind, dpi=150, bbox_inches="tight", pad_inches=0.05)
    if missing:
        warnings.warn(
            f"No installed font has {missing!r}, which the plot shows as boxes; install one that does, "
            f"such as Noto",
            stacklevel=3,
        )
    return figure


def _lend_fonts(figure: Figure) -> str:
    """Adds installed fonts to the texts that need them. Returns the characters that no font has."""
    from matplotlib import font_manager, text

    def lacking(characters: set[str], file: str) -> set[str]:
        return {c for c in characters if not font_manager.get_font(file).get_char_index(ord(c))}

    missing: set[str] = set()
    for label in figure.findobj(text.Text):
        needed = {c for c in label.get_text() if not c.isascii() and c.isprintable()}
        needed = needed and lacking(needed, font_manager.findfont(label.get_fontproperties()))
        for font in font_manager.fontManager.ttflist if needed else ():
            if "Last" not in font.name and (left := lacking(needed, font.fname)) != needed:
                label.set_fontfamily([*label.get_fontfamily(), font.name])
                needed = left
        missing |= needed
    return "".join(sorted(missing))


def dress(ax: Axes, x: str, y: str, title: str = "") -> None:
    """Labels and ticks. Every string is shown as it is, never read as mathtext."""
    ax.set_xlabel(x, parse_math=False)
    ax.set_ylabel(y, parse_math=False)
    ax.set_title(textwrap.fill(title, 52), parse_math=False, fontsize=TEXT_SIZE)
    ax.tick_params(which="both", direction="in", top=True, right=True, labelsize=TEXT_SIZE)
    ax.grid(color="0.92", linewidth=0.6)
    ax.set_axisbelow(True)


def legend(ax: Axes, entries: Sequence[tuple[Artist, str]], corner: str = "best") -> None:
    """A legend of (artist, text) pairs, beside the axes if it is too long for them."""
    if not entries:
        return
    place: dict[str, Any] = (
        {"loc": "upper left", "bbox_to_anchor": (1, 1)} if len(entries) > 7 else {"loc": corner}
    )
    # matplotlib hides a label that starts with an underscore, so the texts are set afterwards.
    box = ax.legend(
        [artist for artist, _ in entries],
        ["-"] * len(entries),
        fontsize=TEXT_SIZE,
        frameon=False,
        labelspacing=0.3,
        **place,
    )
    for text, (_, label) in zip(box.get_texts(), entries, strict=True):
        text.set(text=label, parse_math=False)


def series(ax: Axes, x: ArrayLike, estimates: Sequence[Estimate], **style: Any) -> Line2D:
    """Points with their 95 % intervals. On a log axis a zero is drawn as its upper limit."""
    x = np.asarray(x, dtype=float)
    value, low, high = np.array([(e.value, e.low, e.high) for e in estimates]).T
    if ax.get_yscale() == "log":
        zero = (value <= 0) & (high > 0)
        ax.plot(x[zero], high[zero], "v", color=style["color"], fillstyle="none", markersize=5)
        value = np.where(value > 0, value, np.nan)
    bars = np.nan_to_num([value - low, high - value], nan=0.0, posinf=0.0).clip(0)
    style = {"marker": "o", "markersize": 4, "linewidth": 1.1, "elinewidth": 0.8, **style}
    return ax.errorbar(x, value, bars, **style).lines[0]


def cycle(options: Sequence[Option], index: int) -> Option:
    """The option for the series with this index."""
    return options[index % len(options)]


def caption(labels: Mapping[str, object]) -> str:
    """Labels as a reader wants them: words alone, and numbers with their symbol."""
    parts = []
    for key, value in labels.items():
        if key in ("code", "noise", "decoder"):
            parts.append(str(value) if key == "decoder" else f"{value} {key}")
        elif key == "deformation":
            parts.append(str(value).upper() if len(str(value)) <= 4 else str(value))
        elif value is not None and key not in ("true_chi", "rare"):
            shown = f"{value:g}" if isinstance(value, float) else "∞" if value == "inf" else value
            parts.append(f"{_SYMBOLS.get(key, key)} = {shown}")
    return ", ".join(parts)


def strength(name: str, labels: Mapping[str, object]) -> tuple[str, str]:
    """The symbol of the noise strength `name`, and the label of its axis."""
    if name != "p":
        return (_SYMBOLS.get(name, name),) * 2
    known = {"amplitude-damping": ("γ", "Damping γ"), "rotation": ("θ", "Rotation angle θ")}
    return known.get(str(labels.get("noise")), ("p", "Physical error rate p"))


def y_label(estimate: str) -> str:
    """The label of the axis that shows this estimate."""
    return _Y_LABELS[estimate]
