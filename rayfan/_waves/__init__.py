"""Dynamic ray theory: amplitudes, Fresnel zones, Gaussian beams and sensitivity kernels.

- Columns of `times` and `pairs`: `amplitude` multiplies the factors from `spreading`, `interfaces`,
  `ends` and `attenuation`. `coefficients` has the plane-wave formulas, and `caustics` finds the
  rays that have no amplitude.
- Columns along paths: `beams`.
- Values at points near paths: `paraxial` for times, `sensitivity` and `pulse` for sensitivity
  kernels. `points` and `frames` hold the geometry that these share.
"""
