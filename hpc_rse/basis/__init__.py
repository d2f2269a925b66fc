"""States, their overlaps, and what any resonator must provide."""
