"""Storing and querying profiles, soil maps and covariates, one revision at a time."""
