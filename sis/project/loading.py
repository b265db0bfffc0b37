"""Loading files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sis.errors import InputError
from sis.loaders.findings import refuse_findings
from sis.loaders.mapping import read_mapping
from sis.loaders.profiles import read_survey
from sis.loaders.rasters import open_raster
from sis.loaders.soilmaps import read_soil_map
from sis.project.base import Base, Paths, as_paths
from sis.survey.covariates import CovariateFile, store_covariates
from sis.survey.profiles import store_survey
from sis.survey.revisions import LoadReport
from sis.survey.soil_maps import store_soil_map
from sis.survey.vocabulary import read_properties


class Loading(Base):
    def load_profiles(
        self,
        files: Paths,
        dataset: str,
        *,
        mapping: str | Path | Mapping[str, Any] | None = None,
        crs: str | None = None,
        dry_run: bool = False,
        strict: bool = False,
        replace: bool = False,
    ) -> LoadReport:
        """Load site and horizon files, which join on the profile code."""
        with self._database.transaction() as connection:
            survey = read_survey(as_paths(files), read_mapping(mapping), read_properties(connection), crs)
            refuse_findings(survey.findings if strict else ())
            return store_survey(connection, survey, dataset, replace, dry_run)

    def load_covariate(
        self,
        files: Paths,
        *,
        name: str | None = None,
        categorical: bool = False,
        legend: str | Path | None = None,
        unit: str | None = None,
        crs: str | None = None,
        replace: bool = False,
    ) -> LoadReport:
        """Load rasters. A class raster takes its labels from `legend`, or from `<stem>_legend.csv` beside it."""
        paths = as_paths(files)
        if len(paths) > 1 and (name or legend):
            raise InputError("--name and --legend go with one file.")
        covariates = []
        for path in paths:
            beside = path.with_name(f"{path.stem}_legend.csv")
            labels = Path(legend) if legend else beside if categorical and beside.exists() else None
            raster = open_raster(path, crs)
            covariates.append(CovariateFile(name or path.stem, raster, categorical or bool(legend), labels, unit))
        with self._database.transaction() as connection:
            return store_covariates(connection, covariates, replace)

    def load_soilmap(
        self,
        file: str | Path,
        name: str,
        *,
        unit: str | None = None,
        legend: str | Path | None = None,
        crs: str | None = None,
        scale: int | None = None,
        year: int | None = None,
        replace: bool = False,
    ) -> LoadReport:
        """Load a legacy polygon map. `unit` is the column that holds the map unit."""
        soil_map = read_soil_map(Path(file), unit, Path(legend) if legend else None, crs)
        with self._database.transaction() as connection:
            return store_soil_map(connection, soil_map, name, scale, year, replace)
