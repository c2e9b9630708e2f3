"""All settings, and how a preset and the user's changes make them. Private."""

import copy
import csv
import tomllib
from collections.abc import Mapping
from importlib.resources import files
from typing import Any, Self, get_args

from pydantic import BaseModel, Field, ValidationError, model_validator

from dhngis.errors import InputError, suggest
from dhngis.settings.model import (
    ConsumerSettings,
    EconomicSettings,
    LimitSettings,
    PeriodSettings,
    PipeSettings,
    PlantSettings,
    SolverSettings,
    WaterSettings,
)
from dhngis.settings.preparation import DemandSettings, RouteSettings
from dhngis.settings.section import Section

PRESETS = ("planning", "wack2023")


class Settings(Section):
    """Everything that a run depends on, besides its layers."""

    preset: str
    solver: SolverSettings = SolverSettings()
    demand: DemandSettings = DemandSettings()
    routes: RouteSettings = RouteSettings()
    plant: PlantSettings
    consumers: ConsumerSettings
    pipes: PipeSettings
    limits: LimitSettings
    economics: EconomicSettings
    water: WaterSettings
    periods: tuple[PeriodSettings, ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _periods_make_a_year(self) -> Self:
        peak, *others = self.periods
        if peak.heat_share is not None:
            raise ValueError(f'the first period, "{peak.name}", is the peak and takes no heat_share')
        if len({period.name for period in self.periods}) < len(self.periods):
            raise ValueError("two periods have the same name; rename one")
        if not 0 < sum(period.hours for period in self.periods) <= 8784:
            raise ValueError("the periods' hours must add up to more than 0 and at most a year")
        if any(period.heat_share is None or period.hours == 0 for period in others):
            raise ValueError("every period after the peak needs hours and a heat_share")
        if others and abs(sum(period.heat_share or 0.0 for period in others) - 1) > 1e-6:
            raise ValueError("the periods' heat_share must add up to 1")
        return self


def load_settings(preset: str = "planning", *changes: Mapping[str, Any]) -> Settings:
    """Return a preset with changes applied in order. A change is nested, or has keys such as "limits.velocity_m_s"."""
    if preset not in PRESETS:
        raise InputError(f'There is no preset "{preset}". {suggest(preset, PRESETS)}')
    folder = files(__name__) / "presets"
    values = tomllib.loads((folder / f"{preset}.toml").read_text(encoding="utf-8"))
    values["pipes"]["catalogue"] = list(csv.DictReader((folder / "catalogue.csv").read_text("utf-8").splitlines()))
    try:
        return Settings.model_validate(merge_changes(values, *changes, {"preset": preset}))
    except ValidationError as error:
        raise InputError("\n".join(_explain(fault) for fault in error.errors()[:3])) from None


def merge_changes(*changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return one nested dictionary in which later changes win. The text "none" empties a setting."""
    merged: dict[str, Any] = {}
    for change in changes:
        for dotted_key, value in change.items():
            key, _, rest = str(dotted_key).partition(".")
            if rest:
                value = {rest: value}
            old = merged.get(key)
            if isinstance(value, Mapping):
                merged[key] = merge_changes(old if isinstance(old, dict) else {}, value)
            else:
                merged[key] = None if isinstance(value, str) and value.lower() == "none" else copy.deepcopy(value)
    return merged


def _explain(fault: Mapping[str, Any]) -> str:
    name = ".".join(str(part + 1 if isinstance(part, int) else part) for part in fault["loc"])
    if fault["type"] == "extra_forbidden":
        *section, key = fault["loc"]
        return f'There is no setting "{name}". {suggest(str(key), _keys_of(section))}'
    if fault["type"] == "missing":
        return f"Setting {name} is missing. Give it a value."
    if fault["type"] == "value_error":
        return f"Settings{f' of {name}' if name else ''}: {fault['msg'].removeprefix('Value error, ')}."
    return f"Setting {name} cannot be {fault['input']!r}: {fault['msg'].replace('Input', 'it', 1)}."


def _keys_of(path: list[str | int]) -> list[str]:
    section: type[BaseModel] = Settings
    for part in path:
        if isinstance(part, str) and part in section.model_fields:
            annotation = section.model_fields[part].annotation
            inner = [t for t in (annotation, *get_args(annotation)) if isinstance(t, type) and issubclass(t, BaseModel)]
            section = inner[0] if inner else section
    return list(section.model_fields)
