"""Candidates and Design, and their schema as data. Private, but for the classes that `dhngis` exports."""

from dhngis.network.layers import Candidates, Design
from dhngis.network.summary import Summary

__all__ = ["Candidates", "Design", "Summary"]
