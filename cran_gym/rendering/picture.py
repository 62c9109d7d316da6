"""One frame: the map on the left, and queues, power and delay on the right.

Shape, fill and width carry every distinction, so the frame reads the same in grey. No pyplot state is touched.
"""

import math
from typing import TYPE_CHECKING, Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from cran_gym.rendering.content import DELAY_WINDOW_SLOTS, SHOWN_SLOTS, History, Snapshot

if TYPE_CHECKING:
    from cran_gym.scenario import Scenario

# Video codecs want multiples of 16.
WIDTH = 960
HEIGHT = 544
DPI = 100
AWAKE: dict[str, Any] = {"marker": "^", "mfc": "#0b3c6f", "mec": "white", "mew": 0.6}
ASLEEP: dict[str, Any] = {"marker": "^", "mfc": "white", "mec": "#6b6b6b", "mew": 1.0}
# By level. Without sleep levels only the first two occur.
LEVELS: dict[str, dict[str, Any]] = {
    "transmit": AWAKE,
    "micro": ASLEEP,
    "light": ASLEEP | {"marker": "v"},
    "deep": ASLEEP | {"marker": "v", "mfc": "#c4c4c4", "mec": "#c4c4c4"},
}
UE: dict[str, Any] = {"marker": "o", "mfc": "#f5b041", "mec": "#222222", "mew": 0.8}
LINK_RGB = (0.11, 0.42, 0.66)
CURVE_COLOUR = "#0b3c6f"
URGENT = "#8b1a1a"
# Links are drawn from the largest power limit down to this far below it.
LINK_RANGE_DB = 40.0
# With many links, only each UE's strongest are drawn, or they would hide the map.
MAX_LINKS = 100
LEAST_LINKS_PER_UE = 2
MAX_NUMBERED = 30
STYLE = {"font.size": 9, "axes.titlesize": 10, "axes.spines.top": False, "axes.spines.right": False}


class Picture:
    """The figure is built once. A frame redraws what changed over a kept background of axes and labels."""

    def __init__(self, scenario: "Scenario") -> None:
        self._scenario = scenario
        self._background_key: tuple | None = None
        with matplotlib.style.context(["default", STYLE]):
            self._figure = Figure((WIDTH / DPI, HEIGHT / DPI), DPI)
            self._canvas = FigureCanvasAgg(self._figure)
            self._map = _Map(self._figure.add_axes((0.06, 0.135, 0.8 * HEIGHT / WIDTH, 0.8)), scenario)
            self._queues = self._add_panel(bottom=0.74)
            self._bars = _add_queue_bars(self._queues, scenario)
            labelled = scenario.n_ue if scenario.has_deadlines and scenario.n_ue <= MAX_NUMBERED else 0
            self._deadlines = [self._queues.text(ue, 0, "", ha="center", va="bottom", size=7) for ue in range(labelled)]
            self._power = _Curve(self._add_panel(bottom=0.415), "Network power (W)")
            delay_title = f"Delay (slots), over the last {DELAY_WINDOW_SLOTS}"
            if scenario.has_deadlines:
                delay_title = "Late data (%), so far"
            self._delay = _Curve(self._add_panel(bottom=0.09), delay_title)
        self._changing = [*self._map.artists, self._bars, *self._deadlines, *self._power.artists, *self._delay.artists]
        for artist in self._changing:
            artist.set_animated(True)

    def _add_panel(self, bottom: float) -> Axes:
        """One of the three plots on the right. `bottom` is its place as a share of the frame's height."""
        return self._figure.add_axes((0.6, bottom, 0.375, 0.195))

    def draw(self, snapshot: Snapshot, history: History) -> np.ndarray:
        """The frame, as (HEIGHT, WIDTH, 3) bytes."""
        self._map.update(snapshot)
        self._update_queues(snapshot, history.peak_backlog_mbit)
        self._power.update(history.slots, history.power_w, float(self._scenario.rrh_static_power_w.sum()))
        delay = history.late_pct if self._scenario.has_deadlines else history.delay_slots
        self._delay.update(history.slots, delay, least_top=2.0)
        # The background is drawn again only when an axis has changed.
        key = tuple((axes.get_xlim(), axes.get_ylim(), axes.axison) for axes in self._figure.axes)
        if key != self._background_key:
            with matplotlib.style.context(["default", STYLE]):
                self._canvas.draw()
            self._background = self._canvas.copy_from_bbox(self._figure.bbox)
            self._background_key = key
        self._canvas.restore_region(self._background)
        for artist in self._changing:
            self._figure.draw_artist(artist)
        return np.asarray(self._canvas.buffer_rgba())[..., :3].copy()

    def _update_queues(self, snapshot: Snapshot, peak_mbit: float) -> None:
        """Set the bars to the backlogs. One turns red when its data has under a quarter of its deadline left."""
        backlog_mbit = snapshot.backlog_mbit
        if (left := snapshot.deadline_slots) is not None:
            is_urgent = left <= self._scenario.ue_deadline_slots / 4
            self._bars.set_facecolor([URGENT if urgent else UE["mfc"] for urgent in is_urgent & np.isfinite(left)])
            for label, top, slots in zip(self._deadlines, backlog_mbit, left, strict=False):
                label.set(y=top, text=f"{slots:.0f}" if top > 0 and slots < math.inf else "")
            peak_mbit *= 1.2  # Room for the labels.
        self._bars.set_verts(
            [[(ue - 0.4, 0), (ue - 0.4, top), (ue + 0.4, top), (ue + 0.4, 0)] for ue, top in enumerate(backlog_mbit)]
        )
        self._queues.set_ylim(0, _round_up(max(peak_mbit, 2 * self._scenario.ue_arrival_mbit.max())))


def _add_queue_bars(axes: Axes, scenario: "Scenario") -> PolyCollection:
    """Label the plot of the queues, and return its bars, which are still empty."""
    n_ue = scenario.n_ue
    bars = PolyCollection([], facecolors=UE["mfc"], edgecolors="#222222", linewidths=min(0.8, 20 / n_ue))
    axes.add_collection(bars)
    axes.set_title("Queues (Mbit), with the slots left" if scenario.has_deadlines else "Queues (Mbit)", loc="left")
    axes.set_xlabel("UE", labelpad=1)
    axes.set_xlim(-0.6, n_ue - 0.4)
    axes.xaxis.set_major_locator(MaxNLocator(12, integer=True, min_n_ticks=1))
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    return bars


def _round_up(value: float) -> float:
    """The next of 1, 2, 3, 4, 6, 8, 10, …, so that an axis seldom changes during a video."""
    if not 1e-12 < value < math.inf:
        return 1.0
    decade = 10.0 ** math.floor(math.log10(value))
    return next(step * decade for step in (1, 2, 3, 4, 6, 8, 10, 20) if step * decade >= value)


class _Curve:
    """A quantity over the latest slots, with its present value as text."""

    def __init__(self, axes: Axes, title: str) -> None:
        self._axes = axes
        axes.set_title(title, loc="left")
        axes.set_xlabel("Slot", labelpad=1)
        axes.grid(axis="y", color="#e4e4e4")
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], integer=True))
        axes.ticklabel_format(axis="x", style="plain", useOffset=False)
        (self._line,) = axes.plot([], [], color=CURVE_COLOUR, linewidth=1.3, marker="o", markersize=4, clip_on=False)
        self._value = axes.text(1, 1.08, "", transform=axes.transAxes, ha="right", size=10)
        self.artists = [self._line, self._value]

    def update(self, slots: np.ndarray, values: np.ndarray, least_top: float) -> None:
        # The axis moves on in jumps, which keeps it readable and the background reusable.
        jump = SHOWN_SLOTS // 4
        end = max(SHOWN_SLOTS, jump * math.ceil(slots.max(initial=0) / jump))
        is_shown = slots >= end - SHOWN_SLOTS
        slots = slots[is_shown]
        values = values[is_shown]
        self._line.set_data(slots, values)
        self._line.set_markevery([-1] if len(slots) else None)
        self._axes.set_xlim(end - SHOWN_SLOTS, end)
        self._axes.set_ylim(0, _round_up(np.nanmax(values, initial=least_top)))
        self._value.set_text(f"{values[-1]:#.3g}".rstrip(".") if len(values) and values[-1] >= 0 else "")


class _Map:
    """RRHs, UEs and the links between them. Without positions, RRHs stand in one row and UEs in another."""

    def __init__(self, axes: Axes, scenario: "Scenario") -> None:
        self._axes = axes
        self._scenario = scenario
        self._full_power_w = float(scenario.rrh_max_power_w.max())
        size = float(np.clip(60 / math.sqrt(scenario.n_rrh + scenario.n_ue), 4, 13))
        numbered = scenario.n_ue if scenario.n_ue <= MAX_NUMBERED else 0
        self._links = LineCollection([], capstyle="round")
        axes.add_collection(self._links)
        self._levels = LEVELS if scenario.has_sleep_levels else {"awake": AWAKE, "asleep": ASLEEP}
        self._rrhs = [
            self._add_marks(style, (1.15 if style is AWAKE else 0.85) * size) for style in self._levels.values()
        ]
        self._ues = self._add_marks(UE, 12 if numbered else 0.7 * size)
        ramps = range(scenario.n_rrh if scenario.has_sleep_levels else 0)
        self._ramps = [
            axes.annotate("", (0, 0), (size / 2, 0), textcoords="offset points", va="center", size=8) for _ in ramps
        ]
        self._numbers = [axes.text(0, 0, str(ue), ha="center", va="center_baseline", size=7) for ue in range(numbered)]
        self._title = axes.text(0, 1.02, "", transform=axes.transAxes, size=10)
        self.artists = [self._links, *reversed(self._rrhs), self._ues, *self._numbers, *self._ramps, self._title]
        limits = (-0.04 * scenario.area_m, 1.04 * scenario.area_m)
        axes.set(xlim=limits, ylim=limits)
        axes.set_xlabel("m", loc="right", labelpad=0)
        axes.spines[:].set(visible=True, color="#bbbbbb")
        self._add_legend()

    def _add_marks(self, style: dict[str, Any], size: float) -> Line2D:
        """An empty set of markers, whose `size` is in points."""
        (marks,) = self._axes.plot([], [], linestyle="", markersize=size, clip_on=False, **style)
        return marks

    def _add_legend(self) -> None:
        """Explain the markers, and the widths of the links at three powers."""
        handles = [
            Line2D([], [], linestyle="", markersize=11 if style is AWAKE else 8, label=label, **style)
            for label, style in (self._levels | {"UE": UE}).items()
        ]
        powers_w = self._full_power_w * np.array([0.5, 0.05, 0.005])
        for power_w, width, colour in zip(powers_w, *self._link_style(powers_w), strict=True):
            handles.append(Line2D([], [], linewidth=width, color=colour, label=f"{power_w:.2g} W"))
        spacing = {"columnspacing": 1.1 if len(handles) < 7 else 0.4, "handletextpad": 0.4, "handlelength": 1.5}
        self._axes.figure.legend(
            handles=handles,
            ncols=len(handles),
            loc=(0.055 if len(handles) < 7 else 0.005, 0.015),
            frameon=False,
            **spacing,
        )

    def _link_style(self, powers_w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Widths and colours: wider and darker with the power in dB."""
        strength = np.clip(1 + 10 * np.log10(powers_w / self._full_power_w) / LINK_RANGE_DB, 0, 1)
        return 0.45 + 4.2 * strength**3, 1 - (0.25 + 0.75 * strength[:, None] ** 2) * (1 - np.array(LINK_RGB))

    def update(self, snapshot: Snapshot) -> None:
        rrh_xy = snapshot.rrh_xy
        ue_xy = snapshot.ue_xy
        self._axes.axison = rrh_xy is not None and ue_xy is not None
        if rrh_xy is None or ue_xy is None:
            rrh_xy = self._in_a_row(self._scenario.n_rrh, 0.85)
            ue_xy = self._in_a_row(self._scenario.n_ue, 0.15)
        levels = ~snapshot.active if snapshot.level is None else snapshot.level
        for level, marks in enumerate(self._rrhs):
            marks.set_data(*rrh_xy[levels == level].T)
        for k, label in enumerate(self._ramps):
            slots = 0 if snapshot.ramp_slots is None else snapshot.ramp_slots[k]
            label.xy = tuple(rrh_xy[k])
            label.set_text(f"{'↑' if slots > 0 else '↓'}{abs(slots):.0f}" if slots else "")
        self._ues.set_data(*ue_xy.T)
        for number, position in zip(self._numbers, ue_xy, strict=False):
            number.set_position(position)
        ues, rrhs = self._shown_links(snapshot.link_power_w)
        widths, colours = self._link_style(snapshot.link_power_w[ues, rrhs])
        self._links.set_segments(list(np.stack([rrh_xy[rrhs], ue_xy[ues]], axis=1)))
        if len(ues):
            self._links.set(linewidths=widths, colors=colours)
        remark = "" if self._axes.axison else " (positions unknown)"
        self._title.set_text(f"Slot {snapshot.slot}: {snapshot.active.sum()} of {len(rrh_xy)} RRHs awake{remark}")

    def _in_a_row(self, count: int, height: float) -> np.ndarray:
        return self._scenario.area_m * np.column_stack([(np.arange(count) + 0.5) / count, np.full(count, height)])

    def _shown_links(self, power_w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """UE and RRH indices, the weakest link first so that it lies underneath."""
        per_ue = max(MAX_LINKS // len(power_w), LEAST_LINKS_PER_UE)
        ranks = np.argsort(np.argsort(-power_w, axis=1, kind="stable"), axis=1)
        # However weak, a UE's strongest link shows who serves it.
        visible = (power_w >= self._full_power_w * 10 ** (-LINK_RANGE_DB / 10)) | ((ranks == 0) & (power_w > 0))
        ues, rrhs = np.nonzero(visible & (ranks < per_ue))
        order = np.argsort(power_w[ues, rrhs], kind="stable")
        return ues[order], rrhs[order]
