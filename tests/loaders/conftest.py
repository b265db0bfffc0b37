from pathlib import Path

import pytest

import sis
from sis.loaders.mapping import read_mapping
from sis.loaders.profiles import read_survey
from sis.survey.vocabulary import read_properties


@pytest.fixture(scope="session")
def properties(server):
    with server.database() as url, sis.connect(url=url) as opened, opened._database.snapshot() as connection:
        return read_properties(connection)


@pytest.fixture
def read(properties, write):
    """read(text or path, ..., **mapping) gives the survey. Coordinates are on a local grid unless `crs` is given."""

    def survey(*files, **mapping):
        paths = [file if isinstance(file, Path) else write(f"{'abc'[k]}.csv", file) for k, file in enumerate(files)]
        found = read_survey(paths, read_mapping({"crs": "local"} | mapping), properties)
        assert all(f.rows_read is None or f.rows_read == f.rows_stored + f.rows_set_aside for f in found.files)
        return found

    return survey
