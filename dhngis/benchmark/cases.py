"""Generated cases: the two families of Wack et al. (arXiv 2302.14555), and a street grid of any size."""

import itertools
import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from dhngis.errors import InputError
from dhngis.network import Candidates
from dhngis.network.schema import problems_layer
from dhngis.physics.problem import Array, Index

CASE_NAME = re.compile(r"(ring|two-plants|grid)-([0-9]{1,7})")

_CRS = "EPSG:25832"
_CENTRE_M = np.array([500_000.0, 5_500_000.0])

_RING_SPACING_M = 100.0
_PLANT_OFFSET_M = 50.0
_HOUSE = {"peak_kw": 15.0, "radiator_xi": 200.0, "radiator_n": 1.2}
_MODERN_RADIATOR_XI = 300.0

_BLOCK_M = 80.0
_ROUTES_PER_STREET = 5
_ROUTES_PER_PLANT = 12_500
"""With more, a plant's mains would outgrow the catalogue."""


def named_case(name: str, *, plants: int | None = None, seed: int = 0) -> Candidates:
    """Return the case called ring-SEGMENTS, two-plants-RINGS or grid-ROUTES."""
    if not (match := CASE_NAME.fullmatch(name)):
        raise InputError(f'There is no case "{name}". Give a name such as ring-120, two-plants-3 or grid-10000.')
    if match[1] == "grid":
        return street_grid(int(match[2]), plants, seed)
    if plants is not None or seed:
        raise InputError(f"{name} has fixed plants and nothing random. Give --plants and --seed only with a grid.")
    return (ring_case if match[1] == "ring" else two_plant_case)(int(match[2]))


def ring_case(segments: int) -> Candidates:
    """Return the paper's first case: rings of houses around one plant, grown by this many segments of five routes."""
    if segments < 0:
        raise InputError(f"A ring case cannot have {segments} segments. Give 0 or more.")
    ends = [(0, node) for node in (1, 3, 5, 7)] + _first_ring()
    ends += itertools.chain.from_iterable(itertools.islice(_segments(), segments))
    count = int(np.max(ends)) + 1
    houses = np.array([node for node in range(count - 2) if node % 3])
    plant = {"node": [0], "supply_c": 70.0, "capacity_eur_kw": 800.0, "heat_eur_kwh": 0.06}
    xy, _ = _ring_points(count, first_place=0)
    return _candidates(xy, np.array(ends), {}, {"node": houses, **_HOUSE}, plant, preset="wack2023")


def two_plant_case(rings: int) -> Candidates:
    """Return the paper's second case: whole rings between a hot, dear plant and a cool, cheap one."""
    if not 1 <= rings <= 16:
        raise InputError(f"A two-plant case cannot have {rings} rings. Give 1 to 16; each ring doubles its size.")
    ends = [(0, node) for node in (2, 4, 6, 8)] + _first_ring()
    for ring in range(2, rings + 1):
        for inner in range(_ring_size(ring - 1)):
            below, next_below = _node(ring - 1, inner), _node(ring - 1, inner + 1)
            before, here, after, next_here = (_node(ring, 2 * inner + step) for step in range(4))
            ends += [(before, here), (here, after), (here, below), (here, next_below), (next_here, below)]
    east = _node(rings + 1, 0)
    west = east + 1
    due_east, due_west = _ring_size(rings) - 1, _ring_size(rings) // 2 - 1
    ends += [(west, _node(rings, due_west + step)) for step in (0, -1, 1)]
    ends += [(east, _node(rings, due_east + step)) for step in (1, -1, 0)]

    xy, turn = _ring_points(east, first_place=1)
    reach_m = rings * _RING_SPACING_M + _PLANT_OFFSET_M
    houses = np.array([node for node in range(east) if node % 3])
    radiator_xi = np.where(turn[houses] <= 0.25, _MODERN_RADIATOR_XI, _HOUSE["radiator_xi"])
    return _candidates(
        np.vstack([xy, (reach_m, 0.0), (-reach_m, 0.0)]),
        np.array(ends),
        {},
        {"node": houses, **_HOUSE, "radiator_xi": radiator_xi},
        {"node": [west, east], "supply_c": [70.0, 55.0], "capacity_eur_kw": [800.0, 0.0], "heat_eur_kwh": [0.08, 0.04]},
        preset="wack2023",
    )


def street_grid(routes: int, plants: int | None = None, seed: int = 0) -> Candidates:
    """Return a town of uneven blocks with exactly this many routes, for the `planning` preset.

    Each street between two junctions has three routes, and two buildings on a service route each. The plants are
    spread evenly and differ in their price of heat; by default there are three, or one for every 12,500 routes.
    """
    if seed < 0:
        raise InputError(f"A street grid cannot have the seed {seed}. Give 0 or more.")
    if routes < 50:
        raise InputError(f"A street grid cannot have {routes} routes. Give 50 or more.")
    rng = np.random.default_rng(seed)
    columns = math.ceil(math.sqrt(routes / _ROUTES_PER_STREET / 2)) + 1
    row, column = np.divmod(np.arange(columns**2), columns)
    junctions = _BLOCK_M * (np.column_stack([column, row]) - columns / 2 + rng.uniform(-0.25, 0.25, (columns**2, 2)))

    # Streets are listed by the junction that they lead to, so the first routes always hang together.
    far = np.repeat(np.arange(columns**2), 2)
    inside = np.column_stack([column > 0, row > 0]).ravel()
    near, far = (far - np.tile([1, columns], columns**2))[inside], far[inside]
    along = (junctions[far] - junctions[near])[:, None]
    taps = junctions[near][:, None] + along * rng.uniform([[0.27], [0.57]], [[0.43], [0.73]], (len(far), 2, 1))
    across = along[..., ::-1] * [1, -1] / np.linalg.norm(along, axis=2, keepdims=True)
    doors = taps + across * rng.uniform(6, 15, (len(far), 2, 1)) * [[1], [-1]]
    tap_a, tap_b, door_a, door_b = columns**2 + np.arange(4 * len(far)).reshape(-1, 4).T
    by_street = np.column_stack([near, tap_a, tap_a, door_a, tap_a, tap_b, tap_b, door_b, tap_b, far])
    ends = by_street.reshape(-1, 2)[:routes]
    service = np.resize([False, True, False, True, False], routes)

    whole_rows = int(ends[ends < columns**2].max() + 1) // columns
    count = max(3, math.ceil(routes / _ROUTES_PER_PLANT)) if plants is None else plants
    sites = _spread(count, columns, whole_rows)
    used = np.unique(ends)
    peak_kw = np.round(np.clip(rng.lognormal(math.log(18), 0.5, service.sum()), 5, 200), 1)
    return _candidates(
        np.vstack([junctions, np.concatenate([taps, doors], axis=1).reshape(-1, 2)])[used],
        np.searchsorted(used, ends),
        {"kind": np.where(service, "service", "street")},
        {"node": np.searchsorted(used, ends[service, 1]), "peak_kw": peak_kw, "annual_mwh": 1.6 * peak_kw},
        {
            "node": np.searchsorted(used, sites),
            "supply_c": 80.0,
            "capacity_eur_kw": 800.0,
            "heat_eur_kwh": np.round(rng.uniform(0.059, 0.061, count), 4),
        },
        preset="planning",
    )


def _spread(count: int, columns: int, rows: int) -> Index:
    """Return this many junctions, each in the middle of an equal share of the grid."""
    most = (min(columns, rows) // 2 + 1) ** 2
    if not 1 <= count <= most:
        raise InputError(f"A street grid of this size cannot have {count} plants. Give 1 to {most}.")
    bands = np.array_split(np.arange(count), round(math.sqrt(count)))
    return np.array(
        [
            int((band[0] + len(band) / 2) / count * rows) * columns + int((place + 0.5) / len(band) * columns)
            for band in bands
            for place in range(len(band))
        ]
    )


def _ring_size(ring: int) -> int:
    return 4 << ring


def _node(ring: int, place: int) -> int:
    """Nodes count from 0 at the centre, ring by ring and anticlockwise."""
    return _ring_size(ring) - 7 + place % _ring_size(ring)


def _first_ring() -> list[tuple[int, int]]:
    return [(_node(1, place), _node(1, place + 1)) for place in range(_ring_size(1))]


def _segments() -> Iterator[list[tuple[int, int]]]:
    """Yield the routes of each segment. A ring's first segment has six, and its last four."""
    for ring in itertools.count(2):
        for inner in range(_ring_size(ring - 1)):
            below, next_below = _node(ring - 1, inner), _node(ring - 1, inner + 1)
            first, middle, last = (_node(ring, 2 * inner + step) for step in range(3))
            opening = [(below, first)] if inner == 0 else []
            if inner < _ring_size(ring - 1) - 1:
                crossing = [(last, next_below), (first, next_below), (last, below)]
            else:
                crossing = [(last, below), (next_below, first)]
            yield [*opening, (last, middle), (middle, first), *crossing]


def _ring_points(count: int, *, first_place: int) -> tuple[Array, Array]:
    """Return where the first nodes lie, and their angle from the east as a share of a turn."""
    node = np.arange(count)
    ring = np.floor(np.log2(node + 7)) - 2
    turn = ((node + 7 + first_place) / 2 ** (ring + 2)) % 1
    radius_m = _RING_SPACING_M * ring
    return np.column_stack([radius_m * np.cos(2 * np.pi * turn), radius_m * np.sin(2 * np.pi * turn)]), turn


def _candidates(
    xy_m: Array,
    ends: Index,
    route_columns: Mapping[str, Any],
    consumers: Mapping[str, Any],
    producers: Mapping[str, Any],
    *,
    preset: str,
) -> Candidates:
    points = shapely.points(xy_m + _CENTRE_M)
    lines = shapely.linestrings(xy_m[ends] + _CENTRE_M)

    def point_layer(prefix: str, columns: Mapping[str, Any]) -> gpd.GeoDataFrame:
        ids = [f"{prefix}{node}" for node in columns["node"]]
        return gpd.GeoDataFrame({"id": ids, **columns}, geometry=points[columns["node"]], crs=_CRS)

    routes = {
        "id": [f"r{number}" for number in range(len(ends))],
        "from_node": ends[:, 0],
        "to_node": ends[:, 1],
        "length_m": shapely.length(lines),
        **route_columns,
    }
    return Candidates(
        routes=gpd.GeoDataFrame(routes, geometry=lines, crs=_CRS),
        consumers=point_layer("c", consumers),
        producers=point_layer("p", producers),
        nodes=gpd.GeoDataFrame({"node": np.arange(len(points)), "elevation_m": np.nan}, geometry=points, crs=_CRS),
        problems=problems_layer([], _CRS),
        settings={"preset": preset},
    )
