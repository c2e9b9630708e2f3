"""Method `minlp`: the paper's mixed-integer formulation, and its start chain. Private."""

from dhngis.optimizers.minlp.method import optimize

__all__ = ["optimize"]
