"""The learning curve."""

import io

from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, FormatStrFormatter, NullFormatter

from cran_agents.learned.checkpoints.run_folder import RunRecord

_POLICY_COLOUR = "#0072b2"
_REFERENCE_COLOUR = "#555555"


def draw_curve(record: RunRecord) -> bytes:
    """Validation power or cost, and delay, against training steps, beside the reference agent's, as a PNG."""
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    steps = [result.steps for result in record.history]
    panels = {"power_w": "Power (W)", "delay_slots": "Mean delay (slots)"}
    if record.is_judged_by_cost:
        panels = {"cost_w": "Cost (W)", "delay_slots": panels["delay_slots"]}
    for axes, (field, label) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        values = [getattr(result, field) for result in record.history]
        axes.plot(steps, values, "o-", color=_POLICY_COLOUR, markersize=3, label=record.settings.name)
        if record.reference:
            rival = getattr(record.reference, field)
            axes.axhline(rival, color=_REFERENCE_COLOUR, linestyle="--", label=record.settings.reference)
        if record.best:
            best = values[steps.index(record.best.steps)]
            axes.plot(record.best.steps, best, "*", color="#d55e00", markersize=12, label="best checkpoint")
        if max(values) > 10 * min(values) > 0:
            axes.set_yscale("log")
            axes.yaxis.set(major_formatter=FormatStrFormatter("%g"), minor_formatter=NullFormatter())
        axes.set(xlabel="Training steps", ylabel=label)
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        axes.grid(alpha=0.3)
    figure.axes[0].legend(frameon=False)
    figure.suptitle("Validation layouts", fontsize="medium")
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=130)
    return picture.getvalue()
