"""Modes of any shape, computed by another solver."""
