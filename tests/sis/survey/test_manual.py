"""The examples of the pages on loading."""

import tomllib

from sis.loaders.mapping import Columns, Dataset, Mapping, PropertyColumn, read_mapping
from tests.test_docs import blocks


def test_the_example_file_loads_and_the_queries_run(project, write, root):
    page = root / "docs" / "loading.md"
    report = project.load_profiles(write("a.csv", blocks(page, "csv")[0]), "valley", crs="EPSG:28992", strict=True)
    assert report.counts["measurements"] == 4
    project.load_profiles(write("b.csv", "profile,depth,designation,colour,clay [%]\nP,0-9,Btg,5Y 5/1,x\n"), "b")
    assert [len(project.sql(query)) for query in blocks(page, "sql")] == [1, 1]


def test_the_mappings_are_valid_and_every_key_is_described(root):
    page = root / "docs" / "mappings.md"
    for text in blocks(page, "toml"):
        read_mapping(tomllib.loads(text))
    text = page.read_text() + (root / "docs" / "loading.md").read_text()
    keys = [key for model in (Mapping, Columns, PropertyColumn, Dataset) for key in model.model_fields]
    assert [key for key in keys if not any(f"{before}{key}" in text for before in "`[")] == []
