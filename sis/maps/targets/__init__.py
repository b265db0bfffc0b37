"""The `[target]` table of a recipe: what is mapped, how profiles give its values, and how it is scored."""
