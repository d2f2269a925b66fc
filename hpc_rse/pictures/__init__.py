"""Plots of a result, and its HTML report."""
