"""Figures of the sky models."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from stationd.studies.figures.style import DAY_COLOURS, PURPLE, VERMILION, dots, legend, panels
from stationd.studies.sky.all_weather import Plane
from stationd.studies.sky.models import MODELS
from stationd.studies.sky.ranking import Ranking


def scatter_figure(ranking: Ranking, channel: str, plane: Plane) -> Figure:
    """Each model against one measured plane, best first."""
    figure, axes = panels(f"{channel} ({plane}): modelled against measured", 2, 3, sharex=True, sharey=True)
    scores = ranking.channels[channel]
    measured, kinds = ranking.measured[channel], ranking.sky["kind"].fillna("unclassed")
    for panel, score in zip(axes, scores[scores["kind"] == "all"].itertuples(), strict=False):
        modelled = ranking.modelled[score.model][channel]
        for kind, colour in (DAY_COLOURS | {"unclassed": PURPLE}).items():
            if (these := kinds == kind).any():
                dots(panel, measured[these], modelled[these], colour, f"{kind} days", among=len(kinds))
        panel.axline((0, 0), slope=1, color="black", linewidth=0.8)
        panel.set_title(
            f"{MODELS[score.model]}\nnRMSE {score.nrmse:.1f} %, nMBE {score.nmbe:+.1f} %", size="medium"
        )
    for panel in axes:
        panel.set(xlabel="measured, W/m²", ylabel="modelled, W/m²")
        panel.label_outer()
    if not scores.empty:
        legend(axes[0], loc="upper left")
    return figure


def map_figure(irradiation: pd.DataFrame, model: str, planes: Mapping[str, Plane]) -> Figure:
    """Irradiation by tilt and azimuth, with the measured planes marked."""
    figure, (axes,) = panels(f"Irradiation over the screened records, by {MODELS[model]}")
    figure.set_size_inches(9, 4.8)
    tilt, azimuth = irradiation.stack().idxmax()
    # The best azimuth goes near the middle, so that its hill is not cut in two.
    first = 180 if azimuth < 90 or azimuth > 270 else 0
    order = np.arange(first, first + 361, irradiation.columns[1])
    filled = axes.contourf(order, irradiation.index, irradiation[order % 360], levels=14, cmap="cividis")
    figure.colorbar(filled, label="kWh/m²")
    marks = {"markeredgecolor": "black", "clip_on": False, "linestyle": "", "zorder": 3}
    axes.plot(
        (azimuth - first) % 360 + first, tilt, "*", color=VERMILION, markersize=14, label="most", **marks
    )
    shown = [plane for plane in planes.values() if plane.tilt <= 90]
    across = [(plane.azimuth - first) % 360 + first for plane in shown]
    axes.plot(across, [plane.tilt for plane in shown], "o", color="white", label="measured planes", **marks)
    ticks = range(first, first + 361, 90)
    axes.set_xticks(ticks, [f"{'NESW'[at // 90 % 4]} {at % 360}°" for at in ticks])
    axes.set(xlabel="azimuth", ylabel="tilt, degrees")
    axes.legend(fontsize="small", loc="lower right")
    return figure
