"""What inversion and migration codes need: the matrix of picks by cells, and conversion lags."""
