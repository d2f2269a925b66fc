"""A whole sphere at real frequencies, with every l and polarization: Mie theory."""
