"""How agents look in figures, and how figures are saved."""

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
    """The marker alone tells agents apart, so figures survive grey print and colour blindness."""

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
    "exhaustive": Style("#117733", "d"),
    "random": Style("#777777", "x"),
    "ppo-structured": Style("#CC79A7", "P"),
    "sac-structured": Style("#999933", "X"),
    "ppo-activation": Style("#332288", "*"),
    "ppo-wakeup": Style("#44AA99", "<"),
    "pathwise-raw": Style("#AA4499", "8"),
    "learned-drift": Style("#117733", "1"),
    "ppo-ftp": Style("#CC79A7", "P", "none"),
    "ppo-xr": Style("#332288", "*", "none"),
    "ppo-mixed": Style("#44AA99", "<", "none"),
}
_OTHER_COLORS = ("#AA4499", "#661100", "#6699CC", "#CC6677", "#225555", "#997700", "#EE3377")
# Users' agents have half-filled markers, so that none looks like a built-in one.
_OTHER_MARKERS = tuple(itertools.product("osD^vp", ("left", "top")))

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
    "figure.constrained_layout.use": True,
    "pdf.fonttype": 42,  # Publishers refuse Type 3 fonts.
    "text.parse_math": False,  # A "$" in an agent's name is just a character.
    "text.usetex": False,
}
_DPI = 130


def styles_of(agents: Iterable[str]) -> dict[str, Style]:
    """A style for each agent. It follows from the name alone, unless two of a user's agents would share a marker."""
    styles: dict[str, Style] = {}
    for agent in sorted(set(agents)):
        code = zlib.crc32(agent.encode())
        taken = [style[1:] for style in styles.values()]
        choices = [
            Style(_OTHER_COLORS[step % len(_OTHER_COLORS)], *_OTHER_MARKERS[step % len(_OTHER_MARKERS)])
            for step in itertools.islice(itertools.count(code), len(_OTHER_MARKERS))
        ]
        styles[agent] = _BUILT_IN.get(agent) or next((one for one in choices if one[1:] not in taken), choices[0])
    return styles


@contextlib.contextmanager
def house_style() -> Iterator[None]:
    """Draw and save inside this. The caller's own matplotlib settings are left as they were."""
    with mpl.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The tables beside the figure spell the name.
        yield


def save_figure(figure: Figure, folder: Path, name: str) -> bytes:
    """Write `name`.png and `name`.pdf, and return the PNG."""
    folder.mkdir(exist_ok=True)
    if engine := figure.get_layout_engine():  # Once is enough. Saving would draw and lay it out again for each file.
        engine.execute(figure)
    with mpl.rc_context({"figure.constrained_layout.use": False, "figure.autolayout": False}):
        figure.set_layout_engine(None)
        for suffix, metadata in (("pdf", {"CreationDate": None}), ("png", {})):
            content = io.BytesIO()
            figure.savefig(content, format=suffix, dpi=_DPI, metadata=metadata)
            write_or_warn(folder / f"{name}.{suffix}", content.getvalue())
    return content.getvalue()
