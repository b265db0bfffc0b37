"""SQLAlchemy models, one module per SQL file of the migrations. A test holds them equal to the schema."""

from sis.db.models import maps, rasters, revisions, sampling, soil_maps, surveys, vocabulary

__all__ = ["maps", "rasters", "revisions", "sampling", "soil_maps", "surveys", "vocabulary"]
