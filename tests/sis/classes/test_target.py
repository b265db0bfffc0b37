from tests.sis.recipes.classes import class_recipe


def test_a_class_map_has_its_layers_and_the_old_map_beside_it(farm):
    shown = farm.show(farm.build(class_recipe(method="multinomial-logit", covariates=["height"])))
    names = {"class", "entropy", "confusion", "probability_Gley", "probability_Loam", "probability_Clay"}
    assert {layer["layer"] for layer in shown["layers"]} == names
    purity = {row["subject"]: row["value"] for row in shown["accuracy"] if row["statistic"] == "purity"}
    old = farm.sql(
        """SELECT avg((p.soil_class = m.map_unit)::int) AS purity FROM soil.profile p
           JOIN soil.polygon m ON ST_Intersects(m.geom, p.geom) WHERE dataset = 'control'"""
    )
    assert abs(purity["legacy map"] - old.purity[0]) < 1e-9
    assert purity["map"] > purity["legacy map"]
