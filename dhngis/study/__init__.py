"""The steps joined: prepare, optimize, simulate, plan. Private."""
