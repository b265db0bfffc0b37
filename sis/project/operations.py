"""Looking after the database."""

from sis.project.base import Base


class Operations(Base):
    pass
