"""The dhngis folder of the Processing toolbox."""

from __future__ import annotations

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from ..about import ICON, NAME, VERSION
from .algorithms import Optimize, Plan, Prepare, Simulate


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return NAME

    def name(self) -> str:
        return NAME

    def longName(self) -> str:
        return f"{NAME}: district heating networks"

    def versionInfo(self) -> str:
        return VERSION

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def loadAlgorithms(self) -> None:
        for algorithm in (Prepare, Optimize, Plan, Simulate):
            self.addAlgorithm(algorithm())
