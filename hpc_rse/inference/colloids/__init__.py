"""The fit of a colloid, with its spread of sizes and its surface damping."""
