"""Flat layers on a half-space, beneath a uniform medium."""
