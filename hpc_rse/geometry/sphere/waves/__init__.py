"""Fields made of vector spherical waves: their radial functions, overlaps and values."""
