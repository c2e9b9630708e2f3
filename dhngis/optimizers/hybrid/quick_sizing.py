"""Near-optimal bores for one tree in a few sweeps, for ranking topologies.

With friction falling as d^-4.75, a pipe that may lose the pressure h costs W h^-α. Branches side by side add their W,
and pipes in a row add their W^β, so a whole tree reduces to one pipe, and the best head follows in closed form.
"""

from typing import NamedTuple

import numpy as np

from dhngis.optimizers.hybrid.space import Records
from dhngis.optimizers.sizing.bores import largest_flow_kg_s, offered_bores_m
from dhngis.physics import derived, equations
from dhngis.physics.jit import step
from dhngis.physics.problem import Array, Index, Limits, PipeModel, Problem, Water

_ALPHA = 1 / 4.75
_BETA = 1 / (1 + _ALPHA)

PIPE = np.dtype(
    [
        (name, float)
        for name in (
            *("length_m", "dug_m", "sunk_eur", "column_pa", "flow_kg_s", "loss_eur_w_k"),
            *("bore_m", "conductance_w_m_k"),  # as the temperatures were solved with
            "capacity_kg_s",  # of an existing pipe; negative for a new one
            *("behind", "carried", "supply_k", "lost_pa", "need_pa"),  # sums along the sweeps
            *("own", "below"),  # W^β of the pipe and of what it feeds
            *("least_m", "rung", "most_pa", "least_pa", "ideal_pa", "drop_pa"),
        )
    ],
    align=True,
)


class Sizes(NamedTuple):
    """The catalogue, or a fine ladder that stands for all bores."""

    bore_m: Array
    largest_kg_s: Array
    conductance_w_m_k: Array
    trench_eur_m: Array
    listed: bool


def offered_sizes(problem: Problem) -> Sizes:
    """Return the sizes on offer. The last stands twice, so that each has a next."""
    listed, bore_m = len(problem.catalogue.dn) > 0, offered_bores_m(problem, 128)
    bore_m = np.append(bore_m, bore_m[-1] * (1 + 1e-9))
    conductance, price = derived.conductance_w_m_k(problem, bore_m), derived.trench_eur_m(problem, bore_m)
    return Sizes(bore_m, largest_flow_kg_s(problem, bore_m), conductance, price, listed)


@step
def between(values: Array, place: float) -> float:
    """Return the value at a fractional index."""
    cell = min(int(place), len(values) - 2)
    return values[cell] + (place - cell) * (values[cell + 1] - values[cell])


@step
def _place_of(rising: Array, value: float) -> float:
    if value <= rising[0]:
        return 0.0
    low, high = 0, len(rising) - 2
    if value >= rising[high]:
        return float(high)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if rising[middle] <= value else (low, middle)
    return low + (value - rising[low]) / (rising[high] - rising[low])


@step
def size_tree(
    pipes: Records,
    parent: Index,
    sizes: Sizes,
    head_eur_pa: float,
    supply_c: float,
    limits: Limits,
    model: PipeModel,
    water: Water,
) -> tuple[float, float, float]:
    """Set each pipe's ``drop_pa``. Return the pipes' cost, the excess over the limits, and the price of head."""
    excess = _reduce(pipes, parent, sizes, model, water)
    head_eur_pa = max(head_eur_pa, 1e-6)
    pipes[0]["lost_pa"] = (_ALPHA / (2 * head_eur_pa)) ** _BETA * pipes[0]["below"]
    for v in range(1, len(pipes)):
        pipe, left_pa = pipes[v], pipes[parent[v]]["lost_pa"]
        pipe["ideal_pa"] = left_pa * pipe["own"] / max(pipe["own"] + pipe["below"], 1e-300)
        pipe["lost_pa"] = left_pa - pipe["ideal_pa"]

    # Where the rating binds, every pipe gives up the same share of the friction that would pay.
    fixed_pa, boiling_pa = limits.consumer_pressure_pa, equations.boiling_gauge_pa(supply_c)
    room_pa = limits.pressure_pa - limits.boiling_margin_pa
    low, high = -16.0, 0.0
    if _span_pa(pipes, parent, 1.0, fixed_pa, boiling_pa) > room_pa:
        for _ in range(14):
            middle = (low + high) / 2
            fits = _span_pa(pipes, parent, np.exp(middle), fixed_pa, boiling_pa) <= room_pa
            low, high = (middle, high) if fits else (low, middle)
        excess += max(_span_pa(pipes, parent, np.exp(low), fixed_pa, boiling_pa) - room_pa, 0.0) / limits.pressure_pa
        head_eur_pa *= np.exp(-low / _BETA)
    return _spend_slack(pipes, parent, sizes), excess, head_eur_pa


@step
def _reduce(pipes: Records, parent: Index, sizes: Sizes, model: PipeModel, water: Water) -> float:
    """Find each pipe's range of friction, and reduce the tree. Return by how much flows exceed what pipes carry."""
    excess, last = 0.0, len(sizes.bore_m) - 2
    for pipe in pipes:
        pipe["below"] = 0.0
    for v in range(len(pipes) - 1, 0, -1):
        pipe = pipes[v]
        flow_kg_s, guess_m = pipe["flow_kg_s"], pipe["bore_m"]
        guess_pa = pipe["length_m"] * equations.gradient_pa_m(flow_kg_s, guess_m, model, water)
        if pipe["capacity_kg_s"] >= 0 or guess_pa == 0:
            pipe["most_pa"] = pipe["least_pa"] = guess_pa
            pipe["own"] = 0.0
            excess += max(flow_kg_s / pipe["capacity_kg_s"] - 1, 0.0) if guess_pa else 0.0
        else:
            excess += max(flow_kg_s / sizes.largest_kg_s[last] - 1, 0.0)
            rung = _place_of(sizes.largest_kg_s, flow_kg_s)
            pipe["rung"] = np.ceil(rung) if sizes.listed else rung
            pipe["least_m"] = between(sizes.bore_m, pipe["rung"])
            pipe["most_pa"] = guess_pa * _friction_ratio(guess_m / pipe["least_m"])
            pipe["least_pa"] = guess_pa * _friction_ratio(guess_m / sizes.bore_m[last])
            wider_w_m_k = equations.smooth_conductance_w_m_k(1.01 * guess_m, model) - pipe["conductance_w_m_k"]
            loss_eur = pipe["length_m"] * pipe["loss_eur_w_k"] * max(wider_w_m_k, 0.0) / 0.01
            bore_eur = pipe["dug_m"] * model.trench_eur_m2 * guess_m + loss_eur
            pipe["own"] = guess_pa * (max(bore_eur, 1e-9) / guess_pa) ** _BETA
        pipe["below"] **= _BETA
        pipes[parent[v]]["below"] += (pipe["own"] + pipe["below"]) ** (1 + _ALPHA)
    pipes[0]["below"] **= _BETA
    return excess


@step
def _friction_ratio(narrowing: float) -> float:
    return narrowing**5 / np.sqrt(np.sqrt(narrowing))


@step
def _span_pa(pipes: Records, parent: Index, scale: float, consumer_pa: float, boiling_pa: float) -> float:
    """Scale the ideal drops. Return how far the highest pressure then lies above the boiling margin."""
    pipes[0]["lost_pa"] = worst_pa = 0.0
    lowest_return_pa = lowest_supply_pa = highest_supply_pa = -pipes[0]["column_pa"]
    for v in range(1, len(pipes)):
        pipe = pipes[v]
        pipe["drop_pa"] = max(min(scale * pipe["ideal_pa"], pipe["most_pa"]), pipe["least_pa"])
        lost_pa = pipe["lost_pa"] = pipes[parent[v]]["lost_pa"] + pipe["drop_pa"]
        worst_pa = max(worst_pa, lost_pa)
        lowest_return_pa = min(lowest_return_pa, lost_pa - pipe["column_pa"])
        lowest_supply_pa = min(lowest_supply_pa, -lost_pa - pipe["column_pa"])
        highest_supply_pa = max(highest_supply_pa, -lost_pa - pipe["column_pa"])
    head_pa = 2 * worst_pa + consumer_pa
    return head_pa + highest_supply_pa - min(lowest_return_pa, head_pa + lowest_supply_pa - boiling_pa)


@step
def _spend_slack(pipes: Records, parent: Index, sizes: Sizes) -> float:
    """Narrow the pipes of the paths that need less head than the worst. Return what the pipes then cost."""
    for pipe in pipes:
        pipe["need_pa"] = 0.0
    for v in range(len(pipes) - 1, 0, -1):
        above = pipes[parent[v]]
        above["need_pa"] = max(above["need_pa"], pipes[v]["need_pa"] + pipes[v]["drop_pa"])
    pipes[0]["lost_pa"], cost_eur = pipes[0]["need_pa"], 0.0
    for v in range(1, len(pipes)):
        pipe, left_pa = pipes[v], pipes[parent[v]]["lost_pa"]
        if pipe["own"] > 0:
            pipe["drop_pa"] = min(left_pa * pipe["drop_pa"] / (pipe["drop_pa"] + pipe["need_pa"]), pipe["most_pa"])
            rung = pipe["rung"]
            if pipe["drop_pa"] < pipe["most_pa"]:
                rung = _place_of(sizes.bore_m, pipe["least_m"] * (pipe["most_pa"] / pipe["drop_pa"]) ** _ALPHA)
            more_w_m_k = between(sizes.conductance_w_m_k, rung) - pipe["conductance_w_m_k"]
            cost_eur += pipe["dug_m"] * between(sizes.trench_eur_m, rung) - pipe["sunk_eur"]
            cost_eur += pipe["length_m"] * pipe["loss_eur_w_k"] * more_w_m_k
        pipe["lost_pa"] = left_pa - pipe["drop_pa"]
    return cost_eur
