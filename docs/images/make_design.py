"""Draw design.png, the README's picture, from the sample suburb: python docs/images/make_design.py"""

from pathlib import Path

import geopandas as gpd
import matplotlib.pyplot as plt
from PIL import Image

import dhngis

HERE = Path(__file__).parent
DATA = HERE.parents[1] / "data"
PAPER, INK, SOFT = "#f8f7f4", "#1f2a37", "#5b6675"


def main() -> None:
    design = dhngis.plan(DATA / "suburb.toml")
    summary, crs = design.summary, design.pipes.crs
    streets = gpd.read_file(DATA / "suburb.osm.pbf", layer="lines").to_crs(crs)
    houses = gpd.read_file(DATA / "suburb.osm.pbf", layer="multipolygons").to_crs(crs)

    plt.rcParams["font.sans-serif"] = ["Inter", "Segoe UI", "Helvetica Neue", "DejaVu Sans"]
    figure = plt.figure(figsize=(11, 6.4), facecolor=PAPER)
    ax = figure.add_axes((0.25, 0.03, 0.62, 0.96))
    streets.plot(ax=ax, color="#e9e6df", linewidth=3.5, zorder=0)
    houses.plot(ax=ax, color="#c9c6be", linewidth=0, zorder=1)
    design.plot(ax=ax)
    ax.get_legend().set_bbox_to_anchor((0.845, 0.95), figure.transFigure)

    figure.text(0.035, 0.9, "A suburb of Kotka", size=17, weight="bold", color=INK)
    figure.text(0.035, 0.86, "planned from OpenStreetMap", size=10.5, color=SOFT)
    figures = {
        "buildings": f"{summary.connected:,}",
        "of trench": f"{summary.trench_m / 1e3:.1f} km",
        "peak load": f"{summary.peak_kw / 1e3:.1f} MW",
        "heat losses": f"{100 * summary.heat_loss_share:.0f} %",
        "investment": f"{summary.investment_eur / 1e6:.1f} M€",
    }
    for row, (label, value) in enumerate(figures.items()):
        figure.text(0.035, 0.71 - 0.145 * row, value, size=21, weight="bold", color=INK)
        figure.text(0.035, 0.67 - 0.145 * row, label, size=10.5, color=SOFT)
    figure.savefig(HERE / "design.png", dpi=150)
    picture = Image.open(HERE / "design.png").convert("RGB")
    picture.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(HERE / "design.png", optimize=True)


if __name__ == "__main__":
    main()
