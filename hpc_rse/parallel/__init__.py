"""Ranks, groups and failing together, with a true serial version."""
