"""Recipes, building, versions, lineage and export."""
