"""What every part shares: errors, inputs, results, geography and threads."""
