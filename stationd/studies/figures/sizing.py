"""The figure of a sizing."""

import numpy as np
from matplotlib.figure import Figure

from stationd.studies.figures.style import GREY, legend, panels
from stationd.studies.synthetic.system import Sizing, System

DASHES = ("-", "--", "-.", ":")


def sizing_figure(result: Sizing, system: System) -> Figure:
    title = f"A load of {result.mean_load:.0f} Wh a day, over {result.years:,} years"
    figure, axes = panels(title, 1, 2 if result.deficit else 1)
    for number, curve in enumerate(result.curves):
        axes[0].plot(
            curve.points["battery"], curve.points["array"], DASHES[number % 4], label=f"LLP {curve.llp:g}"
        )
    if result.deficit:
        axes[0].plot(system.battery, system.array, "*", color="black", markersize=11, label="this system")
        for number, (name, days) in enumerate(result.deficit_days.items()):
            shares = 100 * np.arange(len(days) + 1) / len(days)
            steps = np.append(0, np.sort(days))
            axes[1].step(steps, shares, DASHES[number], where="post", label=f"{len(days):,} {name} years")
        axes[1].axhline(90, color=GREY, linewidth=0.8)
        axes[1].set(xlabel="deficit days", ylabel="% of years with no more", ylim=(0, 102))
        legend(axes[1], loc="best")
    axes[0].set(xlabel="battery, Wh", ylabel="array, Wp", xlim=(0, None), ylim=(0, None))
    axes[0].legend(fontsize="small")
    return figure
