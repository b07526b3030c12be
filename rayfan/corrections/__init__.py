"""Times to add for the ways in which a real planet departs from its model (Tian et al. 2007, 3.5)."""
