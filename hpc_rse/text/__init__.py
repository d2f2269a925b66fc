"""Text files as people have them: their encodings, and the cells, headings and rows of their tables."""
