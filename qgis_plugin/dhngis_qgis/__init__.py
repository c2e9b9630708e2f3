"""The dhngis plugin for QGIS. It needs only what QGIS ships, and runs the engine in another interpreter."""

from typing import Any


def classFactory(iface: Any) -> Any:
    """Return the plugin; QGIS calls this by name."""
    from .plugin import Plugin

    return Plugin(iface)
