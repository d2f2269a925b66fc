"""The secular functions of spheres, compiled."""
