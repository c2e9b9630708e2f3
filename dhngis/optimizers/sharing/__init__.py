"""Networks that have loops, or that several plants share. Private."""

from dhngis.optimizers.sharing.search import share_networks
from dhngis.optimizers.sharing.sizing import size_mesh

__all__ = ["share_networks", "size_mesh"]
