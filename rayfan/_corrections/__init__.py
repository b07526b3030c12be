"""Times to add for the ways in which a real planet departs from its spherical model.

They are those of Tian et al. (2007), sec. 3.5, and the delay in a 3-D model. Each is a column
function, and their sum with the model's time is Tian et al. (2007), eq. 21.
"""
