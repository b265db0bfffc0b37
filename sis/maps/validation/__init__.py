"""The `[validation]` table of a recipe: one module per scheme."""
