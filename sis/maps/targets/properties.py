"""Several measured properties in one map, as co-kriging needs them."""

from typing import Annotated

from pydantic import Field, field_validator

from sis.maps.targets.measured import MeasuredTarget


class PropertiesTarget(MeasuredTarget):
    """A profile counts if it has any of them."""

    name = "properties"

    properties: Annotated[list[str], Field(min_length=2)]

    @field_validator("properties")
    @classmethod
    def _distinct(cls, names: list[str]) -> list[str]:
        if len(set(names)) < len(names):
            raise ValueError("name each property once.")
        return names

    @property
    def subject(self) -> str:
        return ", ".join(self.properties)

    @property
    def measured(self) -> list[str]:
        return self.properties
