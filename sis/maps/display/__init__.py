"""How a stored map looks. Pictures, reports, KMZ files, QGIS styles and web tiles all take their colours from here."""
