"""A basis and a new medium, turned into a matrix pencil or an approximation to it."""
