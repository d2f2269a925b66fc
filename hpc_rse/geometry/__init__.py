"""The kinds of resonator. Nothing outside this folder asks which one it has."""
