"""Figures that belong to no window."""

from io import BytesIO

import matplotlib.figure


class Figure(matplotlib.figure.Figure):
    """A notebook shows Matplotlib's own figures only once pyplot has been used."""

    def _repr_png_(self) -> bytes:
        buffer = BytesIO()
        self.savefig(buffer, format="png", dpi=110, bbox_inches="tight")
        return buffer.getvalue()
