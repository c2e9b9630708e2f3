"""The plugin's name, version and icon."""

import configparser
from pathlib import Path

_FOLDER = Path(__file__).parent
_metadata = configparser.ConfigParser()
_metadata.read(_FOLDER / "metadata.txt", encoding="utf-8")

NAME = _metadata["general"]["name"]
VERSION = _metadata["general"]["version"]
ICON = str(_FOLDER / _metadata["general"]["icon"])
