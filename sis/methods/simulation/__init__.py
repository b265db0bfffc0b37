"""Recipe methods that draw realisations, and those that work on them."""
