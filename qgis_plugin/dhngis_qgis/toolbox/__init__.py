"""The algorithms in the Processing toolbox."""
