"""How agents and sleep levels look in figures, and how figures are saved."""

import contextlib
import io
import itertools
import warnings
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib as mpl
from matplotlib.figure import Figure

from cran_gym.files import write_or_warn


class Style(NamedTuple):
    """An agent's look, as keywords of Matplotlib's `plot`.

    The marker and its fill alone tell agents apart, so that figures survive grey print and colour blindness.
    """

    color: str
    marker: str
    fillstyle: str = "full"


# The palettes of Okabe and Ito and of Paul Tol, without the colours too pale for a white page.
_BUILT_IN = {
    "fjp": Style("#000000", "s"),
    "gsb": Style("#0072B2", "o"),
    "rip": Style("#E69F00", "^"),
    "bgs": Style("#009E73", "D"),
    "exact-drift": Style("#D55E00", "v"),
    "gsb-wmmse": Style("#0072B2", "o", "none"),
    "rip-wmmse": Style("#E69F00", "^", "none"),
    "greedy-zf": Style("#661100", ">"),
    "gsb-plain": Style("#56B4E9", "h"),
    "hysteresis": Style("#882255", "p"),
    "robust-drift": Style("#D55E00", "v", "none"),
    "timers": Style("#997700", "H"),
    "cover": Style("#997700", "H", "none"),
    "exhaustive": Style("#117733", "d"),
    "random": Style("#777777", "x"),
    "ppo-structured": Style("#CC79A7", "P"),
    "sac-structured": Style("#999933", "X"),
    "ppo-activation": Style("#332288", "*"),
    "ppo-wakeup": Style("#44AA99", "<"),
    "pathwise-raw": Style("#AA4499", "8"),
    "learned-drift": Style("#117733", "1"),
    "priced-drift": Style("#661100", "s", "none"),
    "priced-timers": Style("#661100", "D", "none"),
    "ppo-sleep": Style("#EE3377", "2"),
    "best-learned": Style("#117733", "d", "none"),
    "best-hand-made": Style("#000000", "h", "none"),
    "ppo-ftp": Style("#CC79A7", "P", "none"),
    "sb3-ppo": Style("#999933", "X", "none"),
    "ppo-xr": Style("#332288", "*", "none"),
    "ppo-mixed": Style("#44AA99", "<", "none"),
}
_OTHER_COLORS = ("#AA4499", "#661100", "#6699CC", "#CC6677", "#225555", "#997700", "#EE3377")
# Pairs of a marker and its fill for users' agents. They are half filled, so that none looks like a built-in one.
_OTHER_MARKERS = tuple(itertools.product("osD^vp", ("left", "top")))

# One hue that pales in even steps as the sleep deepens, so that the order can be read without the legend.
LEVEL_COLORS = {"transmit": "#08306B", "micro": "#2F7FBC", "light": "#94C4DF", "deep": "#E3EEF9"}
# A ramp lies between two levels and has no place on that scale, so it is hatched in grey. These are a patch's keywords.
RAMP_LOOK: dict[str, Any] = {"facecolor": "white", "edgecolor": "#666666", "hatch": "//////"}

_SETTINGS: Any = {
    "font.size": 11,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "legend.fontsize": 10,
    "lines.linewidth": 1.4,
    "lines.markersize": 7,
    "lines.markeredgewidth": 1.2,
    "hatch.linewidth": 0.6,
    "figure.constrained_layout.use": True,
    "pdf.fonttype": 42,  # Publishers refuse Type 3 fonts.
    "text.parse_math": False,  # A "$" in an agent's name is just a character.
    "text.usetex": False,
}
_DPI = 130


def styles_of(agents: Iterable[str]) -> dict[str, Style]:
    """Return a style for each agent.

    A style follows from the agent's name alone, so that the agent looks the same in every report. The exception is a
    user's agent whose marker another of the user's agents already has.
    """
    styles: dict[str, Style] = {}
    for agent in sorted(set(agents)):
        if agent in _BUILT_IN:
            styles[agent] = _BUILT_IN[agent]
        else:
            styles[agent] = _free_style(agent, taken=styles.values())
    return styles


def _free_style(agent: str, taken: Iterable[Style]) -> Style:
    """Choose a style for a user's agent: the one that a hash of its name picks, or the next whose marker is free.

    If every marker is taken, the agent shares the one that its name picks.
    """
    taken_markers = {(style.marker, style.fillstyle) for style in taken}
    first = zlib.crc32(agent.encode())
    candidates = range(first, first + len(_OTHER_MARKERS))
    free = (number for number in candidates if _OTHER_MARKERS[number % len(_OTHER_MARKERS)] not in taken_markers)
    chosen = next(free, first)
    marker, fillstyle = _OTHER_MARKERS[chosen % len(_OTHER_MARKERS)]
    return Style(_OTHER_COLORS[chosen % len(_OTHER_COLORS)], marker, fillstyle)


def level_look(level: str) -> dict[str, Any]:
    """Return the keywords of a patch that stands for a key of `LEVEL_COLORS`, or for "ramp"."""
    if level == "ramp":
        return RAMP_LOOK | {"linewidth": 0.5}
    return {"facecolor": LEVEL_COLORS[level], "edgecolor": RAMP_LOOK["edgecolor"], "linewidth": 0.5}


@contextlib.contextmanager
def house_style() -> Iterator[None]:
    """Apply the project's Matplotlib settings to the figures that are made and saved inside this context.

    The caller's own settings are restored afterwards.
    """
    with mpl.rc_context(_SETTINGS), warnings.catch_warnings():
        # The font may lack a character of an agent's name. The tables beside the figure still spell the name.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def save_figure(figure: Figure, folder: Path, name: str) -> bytes:
    """Write the figure into `folder` as `name`.pdf and `name`.png, and return the content of the PNG file."""
    folder.mkdir(exist_ok=True)
    # Lay the figure out once, and then switch the layout off. Otherwise saving would repeat it for each file.
    layout_engine = figure.get_layout_engine()
    if layout_engine is not None:
        layout_engine.execute(figure)
    with mpl.rc_context({"figure.constrained_layout.use": False, "figure.autolayout": False}):
        figure.set_layout_engine(None)
        pdf = _render(figure, "pdf", {"CreationDate": None})  # Without a date, the same results give the same file.
        png = _render(figure, "png", {})
    write_or_warn(folder / f"{name}.pdf", pdf)
    write_or_warn(folder / f"{name}.png", png)
    return png


def _render(figure: Figure, file_format: str, metadata: dict[str, Any]) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format=file_format, dpi=_DPI, metadata=metadata)
    return content.getvalue()
