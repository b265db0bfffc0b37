"""SQLAlchemy models, one module per SQL file of the migrations. A test holds them equal to the schema."""

from sis.plugins import import_modules

# Foreign keys are resolved by name, so every table has to be known.
import_modules(__name__)
