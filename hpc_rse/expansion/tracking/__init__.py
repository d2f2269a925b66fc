"""Following one mode of the expansion along a path of media."""
