"""The look that all plots share."""

import io
from collections.abc import Iterable
from contextlib import AbstractContextManager
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.text import Text

from energyrl_cli.core.plotting import MONEY
from energyrl_cli.runs.folder import RunFolder

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ["#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000"]
FOR_PHONE = "for a phone"  # the id of a figure that is drawn finer, as such screens are
STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.titley": 1.0,  # a fixed height spares matplotlib a slow search
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "font.size": 9,
    "text.parse_math": False,  # a dollar sign in a user's text is a dollar sign
}


def styled() -> AbstractContextManager[None]:
    """Apply the shared look inside the block. Figures must be both made and saved there."""
    return mpl.rc_context(STYLE)


def name_currency(figures: Iterable[Figure], currency: str) -> None:
    """Add the currency to every title and axis label that `core.plotting.money_label` has marked."""
    for figure in figures:
        for label in figure.findobj(lambda artist: artist.get_gid() == MONEY):
            assert isinstance(label, Text)
            label.set_text(f"{label.get_text()}, {currency}")


def png(figure: Figure) -> bytes:
    """Return the figure as a PNG, lightly compressed for speed."""
    dpi = 200 if figure.get_gid() == FOR_PHONE else 110
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi, pil_kwargs={"compress_level": 3})
    return buffer.getvalue()


def _marked(figure: Figure, sources: list[dict[str, Any]]) -> Figure:
    """The figure, marked if any of its data is synthetic."""
    if any(about["source"].startswith("synthetic") for site in sources for about in site.values()):
        figure.text(0.995, 0.005, "synthetic data", ha="right", va="bottom", color="grey", size=8)
    return figure


def phone_pictures(figures: dict[str, Figure], sources: list[dict[str, Any]]) -> dict[str, bytes]:
    """Return narrow figures as PNGs, which only the page holds."""
    for figure in figures.values():
        figure.set_gid(FOR_PHONE)
    return {name: png(_marked(figure, sources)) for name, figure in figures.items()}


def save_figures(
    folder: RunFolder, figures: dict[str, Figure], sources: list[dict[str, Any]]
) -> dict[str, bytes]:
    """Write each figure as a PNG, marked if any of its data is synthetic, and return their contents."""
    images = {}
    for name, figure in figures.items():
        images[name] = png(_marked(figure, sources))
        folder.write(f"{name}.png", images[name])
    return images
