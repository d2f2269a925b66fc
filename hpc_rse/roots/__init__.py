"""Counting, finding and following the zeros of an analytic function."""
