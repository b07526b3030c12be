"""Grids of cells, 3-D velocity models on them, and rays cut at the faces of the cells."""
