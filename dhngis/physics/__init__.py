"""The equations and the simulator, on arrays alone. Private."""
