"""GeoPackage, maps, report and exports. Private."""
