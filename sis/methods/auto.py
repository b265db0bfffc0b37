"""The default method for a property."""

from pydantic import Field

from sis.methods.data import Needs
from sis.methods.kriging import KrigingSettings


class AutoMethod(KrigingSettings):
    """Regression-kriging where there are covariates, else ordinary kriging."""

    name = "auto"
    covariates: list[str] = Field(default_factory=list)

    def needs(self) -> Needs:
        return Needs(self.covariates)
