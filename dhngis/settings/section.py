"""What every section of the settings has in common."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """Immutable, with no unknown keys. A field's docstring is its line in the manual."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
