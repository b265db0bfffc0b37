"""Sampling designs."""

from sis.project.terrain import Terrain


class Sampling(Terrain):
    pass
