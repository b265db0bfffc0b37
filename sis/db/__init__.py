"""Connections, the private cluster, the tables, and raster tiles. Submodules are imported one by one."""
