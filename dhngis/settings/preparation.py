"""The settings that turn streets and buildings into candidates."""

from dhngis.settings.section import Section


class DemandSettings(Section):
    """How a building's demand is estimated where the input gives none."""


class RouteSettings(Section):
    """How streets become candidate routes."""
