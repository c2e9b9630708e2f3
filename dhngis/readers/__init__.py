"""OSM, vector files, tables and rasters, read into clean layers. Private."""
