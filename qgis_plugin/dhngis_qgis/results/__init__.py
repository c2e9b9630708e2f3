"""The engine's GeoPackages as groups of styled layers."""
