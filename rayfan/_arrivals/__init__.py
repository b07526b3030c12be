"""From the arguments of a call to the columns of its result."""
