"""What is measured at real frequencies: cross-sections, their peaks, and the modes' terms in them."""
