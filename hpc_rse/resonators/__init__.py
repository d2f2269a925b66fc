"""A resonator in a medium, turned into a basis of states and their overlaps."""
