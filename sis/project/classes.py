"""Class maps, later validations and audits of legacy maps."""

from sis.project.base import Base


class Classes(Base):
    pass
