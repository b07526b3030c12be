"""Building travel-time tables: choosing reference rays, fitting, certifying and storing.

`building` runs a build. It calls `fans` once for the model, and `tables` for each ray code.
"""
