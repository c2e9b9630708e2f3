"""The methods that choose routes and diameters. Private."""
