"""Times to add for the ways a real planet departs from its model (Tian et al. 2007, 3.5)."""
