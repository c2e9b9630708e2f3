"""The smallest bore that keeps the velocity and gradient limits."""

import numpy as np

from dhngis.physics import equations
from dhngis.physics.problem import Array, Problem


def least_bore_m(problem: Problem, flow_kg_s: Array) -> Array:
    """Return the smallest bore of any size that carries each flow. It may exceed the largest on offer."""
    limits, pipe, water = problem.limits, problem.pipe, problem.water
    fast_m = np.sqrt(equations.velocity_m_s(flow_kg_s, 1.0, water) / limits.velocity_m_s)
    floor_m = bore_m = np.maximum(fast_m, pipe.min_diameter_m)
    if np.isfinite(limits.gradient_pa_m):
        for _ in range(10):  # The gradient falls with about the fifth power of the bore.
            excess = equations.gradient_pa_m(flow_kg_s, bore_m, pipe, water) / limits.gradient_pa_m
            bore_m = np.maximum(floor_m, bore_m * excess**0.2)
    return bore_m
