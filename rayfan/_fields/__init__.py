"""The columns of a result, each a function of a chunk of rays."""
