"""Variograms and areal means."""

from sis.project.base import Base


class Geostatistics(Base):
    pass
