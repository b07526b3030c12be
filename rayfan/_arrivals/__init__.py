"""Finding the rays of a call: its plan, the solver, and the chunks of rays that it finds."""
