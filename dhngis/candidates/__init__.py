"""From clean layers to the graph of candidate routes. Private."""
