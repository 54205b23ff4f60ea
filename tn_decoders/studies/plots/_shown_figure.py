"""A figure that a notebook shows."""

import io

from matplotlib.figure import Figure


class ShownFigure(Figure):
    """A notebook draws a plain `Figure` only once pyplot has been used, which these plots never do."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=100, bbox_inches="tight")
        return image.getvalue()
