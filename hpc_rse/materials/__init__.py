"""Permittivity and permeability as pole models."""
