"""From an aim to the sizes that meet it."""
