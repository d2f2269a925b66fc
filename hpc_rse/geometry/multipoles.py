"""What people call the lowest multipoles."""

MULTIPOLES = ("dipole", "quadrupole", "octupole", "hexadecapole")
