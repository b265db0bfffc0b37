"""Tables of `10_revisions.sql`, which also holds their checks, triggers and indexes."""

from datetime import datetime

from sqlalchemy.orm import Mapped, mapped_column

from sis.db.models.base import Base


class Revision(Base):
    __tablename__ = "revision"

    id: Mapped[int] = mapped_column(primary_key=True)
    action: Mapped[str]
    subject: Mapped[str]
    created_at: Mapped[datetime]
    created_by: Mapped[str]
    sealed: Mapped[bool]
