"""What inversion codes need: grids, the matrix of picks by cells, and times through 3-D models."""
