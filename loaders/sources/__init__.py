"""Loaders of standard sources. Each writes tables with the standard headers, which are then read like any others."""
