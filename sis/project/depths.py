"""Depth functions and stocks."""

from sis.project.base import Base


class Depths(Base):
    pass
