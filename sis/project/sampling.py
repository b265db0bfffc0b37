"""Sampling designs."""

from sis.project.base import Base


class Sampling(Base):
    pass
