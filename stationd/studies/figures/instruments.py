"""Figures of two instruments, of the albedo and of the clear sky."""

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from stationd.qc.clearness import CLEAR, CLOUDY
from stationd.studies.albedo import Albedo
from stationd.studies.clear_sky import ClearSky
from stationd.studies.compare import Comparison
from stationd.studies.figures.style import BLUE, DAY_COLOURS, GREY, ORANGE, VERMILION, dots, legend, panels

ZENITH = "solar zenith, degrees"


def comparison_figure(result: Comparison, tested: str, reference: str, unit: str) -> Figure:
    figure, (line, residuals) = panels(f"{tested} against {reference}", 1, 2)
    pairs, bands = result.pairs, result.by_zenith
    unit = ", " + unit.replace("$", r"\$") if unit else ""
    dots(line, pairs["reference"], pairs["tested"])
    ends = np.array([pairs["reference"].min(), pairs["reference"].max()])
    line.plot(ends, ends, "--", color="black", linewidth=0.8, label="1:1")
    fit = f"{result.slope:.4f} x {result.intercept:+z.2f}"
    line.plot(ends, result.slope * ends + result.intercept, color=VERMILION, linewidth=1, label=fit)
    line.set(xlabel=reference + unit, ylabel=tested + unit)
    legend(line, loc="upper left")

    dots(residuals, pairs["zenith"], pairs["tested"] - pairs["reference"])
    middles = (bands["zenith_from"] + bands["zenith_to"]) / 2
    residuals.errorbar(
        middles, bands["mean"], bands["std"], fmt="s", color=VERMILION, capsize=3, label="mean ± std"
    )
    residuals.axhline(0, color="black", linewidth=0.8)
    residuals.set(xlabel=ZENITH, ylabel=f"{tested} − {reference}{unit}")
    residuals.legend(fontsize="small", loc="lower right")
    return figure


def albedo_figure(result: Albedo) -> Figure:
    title = f"Albedo: mean {result.mean:.3f}, median {result.median:.3f}"
    figure, axes = panels(title, 1, max(len(result.fits), 1), sharex=True, sharey=True)
    for panel, (sky, fit) in zip(axes, result.fits.items(), strict=False):
        points = result.points[result.points["sky"] == sky]
        dots(panel, points["zenith"], points["albedo"], ORANGE if sky == "clear" else GREY)
        zenith = np.linspace(fit.zenith_from, fit.zenith_to, 100)
        panel.plot(zenith, fit(zenith), color=BLUE, linewidth=2, label=f"fit, RMSE {fit.rmse:.3f}")
        panel.set(title=f"{sky} sky", xlabel=ZENITH)
        legend(panel, loc="upper left")
    axes[0].set(ylabel="albedo", ylim=(0, min(1.25 * result.points["albedo"].max(), 1)))
    return figure


def clear_sky_figure(result: ClearSky) -> Figure:
    figure, axes = panels("Classes of day, and the clear sky", 1, 1 if result.points.empty else 2)
    days = result.days
    for kind, colour in DAY_COLOURS.items():
        kt = days.loc[days["kind"] == kind, "kt"]
        dots(axes[0], kt.index, kt, colour, f"{kind} ({len(kt)})", among=len(days) // 3)
    for edge in (CLOUDY, CLEAR):
        axes[0].axhline(edge, color="black", linewidth=0.8, linestyle="--")
    margin = np.timedelta64(2, "D")
    axes[0].set(
        ylabel="daily clearness Kt", ylim=(0, 1), xlim=(days.index[0] - margin, days.index[-1] + margin)
    )
    axes[0].xaxis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=7))  # type: ignore[no-untyped-call]
    axes[0].xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    legend(axes[0], loc="upper center", ncols=3, columnspacing=0.6, handletextpad=0)
    if not result.points.empty:
        dots(axes[1], result.points["ghi"], result.points["modelled"], ORANGE)
        axes[1].axline((0, 0), slope=1, color="black", linewidth=0.8)
        axes[1].set(
            xlabel="GHI on clear days, W/m²", ylabel=f"Liu-Jordan, τ = {result.transmittance:.3f}, W/m²"
        )
    return figure
