"""Loading standard sources."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace as changed
from pathlib import Path

from sis.loaders.findings import refuse_findings
from sis.loaders.records import Survey
from sis.loaders.sources import bro, ssurgo, wosis
from sis.loaders.vocabulary import Property
from sis.project.base import Base, Paths, as_paths
from sis.survey.profiles import store_survey
from sis.survey.revisions import LoadReport
from sis.survey.soil_maps import MapDescription, store_soil_map
from sis.survey.vocabulary import read_properties

Reader = Callable[[Sequence[Path], Mapping[str, Property]], Survey]


class StandardSources(Base):
    def load_bro(
        self, paths: Paths, dataset: str, *, dry_run: bool = False, strict: bool = False, replace: bool = False
    ) -> LoadReport:
        """Load Dutch BRO boreholes (BHR-P) and soil faces (SFR) from XML files, folders or zips."""
        return self._load_source(bro.read_bro, paths, dataset, dry_run, strict, replace)

    def load_wosis(
        self, paths: Paths, dataset: str, *, dry_run: bool = False, strict: bool = False, replace: bool = False
    ) -> LoadReport:
        """Load WoSIS tables of profiles and properties from files, folders or zips."""
        return self._load_source(wosis.read_wosis, paths, dataset, dry_run, strict, replace)

    def load_ssurgo(
        self, paths: Paths, dataset: str, *, dry_run: bool = False, strict: bool = False, replace: bool = False
    ) -> LoadReport:
        """Load SSURGO exports as a dataset of representative profiles and a soil map, both named `dataset`."""
        with self._database.transaction() as connection:
            found = ssurgo.read_ssurgo(as_paths(paths), read_properties(connection))
            # The map needs its profiles stored, so a dry run stores both and takes that back.
            attempt = connection.begin_nested()
            first = store_survey(connection, found.survey, dataset, replace)
            description = MapDescription(found.scale, None, ssurgo.SOURCE, ssurgo.LICENCE, dataset)
            second = store_soil_map(connection, found.soil_map, dataset, description, replace, revision=first.revision)
            findings = first.findings + second.findings
            refuse_findings(findings if strict else ())
            (attempt.rollback if dry_run else attempt.commit)()
        revision = None if dry_run else first.revision or second.revision
        counts, files = second.counts | first.counts, first.files + second.files
        return changed(first, revision=revision, counts=counts, files=files, findings=findings, dry_run=dry_run)

    def _load_source(
        self, read: Reader, paths: Paths, dataset: str, dry_run: bool, strict: bool, replace: bool
    ) -> LoadReport:
        with self._database.transaction() as connection:
            survey = read(as_paths(paths), read_properties(connection))
            refuse_findings(survey.findings if strict else ())
            return store_survey(connection, survey, dataset, replace, dry_run)
