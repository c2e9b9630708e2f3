"""What the simulator finds. Arrays span the whole problem; where no water flows, temperatures and pressures are NaN."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from dhngis.physics.problem import Array, Index, Layout


class Flows(NamedTuple):
    """The mass flows of one period, from which all else follows without iteration."""

    route_kg_s: Array
    """Positive where the supply runs from the route's start to its end."""
    consumer_kg_s: Array
    plant_kg_s: Array


class Loads(NamedTuple):
    """What consumers draw in one period. A consumer that is not connected has no load."""

    load_w: Array
    mean_k: Array
    """The log-mean excess over the room that the radiator needs."""
    ground_c: float


class State(NamedTuple):
    """One period."""

    flows: Flows
    load_w: Array
    drop_pa: Array
    """By route, of one pipe, never negative."""
    kept: Array
    """By route: the share of its excess over the ground that the water keeps."""
    supply_c: Array
    """By node, as are the next three."""
    return_c: Array
    supply_pressure_pa: Array
    return_pressure_pa: Array
    plant_heat_w: Array
    pump_head_pa: Array


class Costs(NamedTuple):
    """Over the whole horizon, in euros."""

    pipe: float
    capacity: float
    heat: float
    pump: float
    connection: float

    @property
    def total_eur(self) -> float:
        return float(sum(self))


class Breach(NamedTuple):
    """A limit that is broken."""

    limit: Literal["velocity", "gradient", "pressure", "capacity", "temperature", "unreached"]
    index: int  # type: ignore[assignment]
    """Of a route (velocity, gradient), node (pressure), plant (capacity) or consumer (temperature, unreached)."""
    value: float
    allowed: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Simulation:
    """A layout with its state in every period, its cost, and the limits that it breaks."""

    layout: Layout
    """With the shares that were used, and without consumers that could not be served."""
    network: Index
    """By node: the number of its connected part of the built routes."""
    states: tuple[State, ...]
    sizing_flow_kg_s: Array
    max_pressure_pa: float
    installed_w: Array
    """By plant."""
    costs: Costs
    objective_eur: float
    """What methods minimise: the total cost, less what the optional consumers that are connected bring in."""
    breaches: tuple[Breach, ...]


def rank(simulation: Simulation) -> tuple[float, float]:
    """Return a key by which the design that keeps the limits, and then the cheaper one, comes first."""
    excess = sum(
        1.0 if b.limit in {"unreached", "temperature"} else b.value / b.allowed - 1 for b in simulation.breaches
    )
    return excess, simulation.objective_eur
