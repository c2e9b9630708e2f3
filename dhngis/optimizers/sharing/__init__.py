"""Networks that have loops, or that several plants share. Private."""

from dhngis.optimizers.sharing.sizing import size_mesh

__all__ = ["size_mesh"]
