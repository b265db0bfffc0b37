"""The manual's examples run, and its links lead somewhere."""

import re
import shlex

import numpy as np

from tests.support.farm import GRID, height, recipe, survey, write_raster


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def test_the_readme_leads_to_a_map(project, cli, write, root, tmp_path):
    readme = root / "README.md"
    headers = blocks(readme, "csv")[0].splitlines()[0].split(",")
    survey("P", 40, seed=1)[headers].to_csv(tmp_path / "profiles.csv", index=False)
    cells = height(GRID.centres(*GRID.whole.cells())).reshape(GRID.shape)
    write_raster(tmp_path / "elevation.tif", cells.astype(np.float32))
    write("carbon.toml", blocks(readme, "toml")[0])
    for line in blocks(readme, "sh")[1].splitlines():
        answer = cli("", *shlex.split(line)[1:]).out
    assert len(re.findall(r"^P\d+ +\d+\.\d+$", answer, re.MULTILINE)) == 40
    assert (tmp_path / "maps" / "carbon_0-10cm.png").exists()


def test_every_query_of_the_cookbook_has_an_answer(farm, root):
    farm.build(recipe())
    queries = blocks(root / "docs" / "sql.md", "sql")
    assert len(queries) > 10
    for query in queries:
        assert farm.sql(query).iloc[:, -1].notna().any(), query


def test_links_lead_to_files(root):
    pages = [root / "README.md", *root.glob("docs/*.md"), *root.glob("examples/**/*.md")]
    links = [(page, link) for page in pages for link in re.findall(r"\]\(([^)#:]+)[#)]", page.read_text())]
    assert links
    assert [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []
