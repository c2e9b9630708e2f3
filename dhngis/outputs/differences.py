"""What differs between designs: the map of their routes, and the settings."""

from collections.abc import Mapping

import geopandas as gpd
import numpy as np
import pandas as pd

from dhngis.network import Design
from dhngis.outputs import classes
from dhngis.outputs.classes import Classes
from dhngis.outputs.columns import plants_in_use
from dhngis.outputs.figures import length
from dhngis.outputs.overlay import joint_attribution
from dhngis.outputs.plot import shorten
from dhngis.outputs.scene import Detail, Layer, Scene, background_routes, plants
from dhngis.outputs.tables import flat_settings


def difference_scene(designs: Mapping[str, Design], routes: gpd.GeoDataFrame) -> Scene:
    """Return the routes of all designs in grey, and the rest coloured by the designs that build them."""
    bores = [f"diameter_m:{name}" for name in designs]
    details = (
        Detail("Length", "length_m", "m", 1),
        *(
            Detail(f"Bore in {shorten(name)}", column, "mm", 1, 1e-3)
            for name, column in zip(designs, bores, strict=True)
        ),
    )
    common = routes["designs"] == len(designs)
    width_px = classes.line_width_px(routes[bores].max(axis=1).to_numpy(float))
    differing = routes[~common]
    sites = pd.concat(
        design.producers[plants_in_use(design)][["id", design.producers.geometry.name]].to_crs(routes.crs)
        for design in designs.values()
    )
    first = next(iter(designs.values()))
    layers = [
        background_routes(first.routes),
        Layer(
            name="Built in all",
            shape="line",
            features=routes[common],
            color="#7d8794",
            size_px=width_px[common],
            titles=["Built in all designs"] * int(common.sum()),
            details=details,
        ),
        Layer(
            name="Built in some",
            shape="line",
            features=differing,
            color=classes.DISTINCT[0],
            size_px=width_px[~common] + 1.6,
            views={"difference": _by_designs(differing, len(designs))},
            titles=[f"Built only in {names}" for names in differing["built_in"]],
            details=details,
            switch=False,
        ),
        plants("Plants", sites[~sites.geometry.to_wkt(rounding_precision=0).duplicated().to_numpy()]),
    ]
    drawn = [layer for layer in layers if len(layer.features)]
    return Scene(drawn or [plants("Unused plants", first.producers, classes.GREY)], joint_attribution(designs))


def changed_settings(designs: Mapping[str, Design]) -> pd.DataFrame:
    """Return the settings and the plants' figures that are not the same in all designs that record them."""
    columns = {}
    for name, design in designs.items():
        given = design.producers.set_index("id").filter(["supply_c", "heat_eur_kwh", "capacity_eur_kw", "capacity_kw"])
        of_plants = {f"{key} of {plant}": value for plant, row in given.iterrows() for key, value in row.items()}
        columns[name] = {
            key: "–" if pd.isna(value) else f"{value:,.10g}" if isinstance(value, float) else str(value)
            for key, value in (dict(flat_settings(design.settings)) | of_plants).items()
            if not key.startswith("pipes.catalogue")
        }
    table = pd.DataFrame(columns, dtype=object)
    return table[table.nunique(axis=1) > 1].fillna("–")


def _by_designs(routes: pd.DataFrame, designs: int) -> Classes:
    """Colour by who builds a route or, where there are too many such sets to tell apart, by how many do."""
    if routes["built_in"].nunique() <= len(classes.DISTINCT):
        groups = routes.sort_values(["designs", "built_in"]).groupby("built_in", sort=False)["length_m"].sum()
        title, column, labels = "Built only in", "built_in", [shorten(names, 22) for names in groups.index]
        colors = list(classes.DISTINCT[: len(groups)])
    else:
        groups = routes.groupby("designs")["length_m"].sum()
        title, column, labels = "Built in", "designs", [f"{count} of {designs} designs" for count in groups.index]
        colors = classes.shades(classes.EMBER, len(groups))
    labels = [f"{label}: {length(metres)}" for label, metres in zip(labels, groups, strict=True)]
    return Classes(title, labels, colors, np.asarray(groups.index.get_indexer(routes[column])))
