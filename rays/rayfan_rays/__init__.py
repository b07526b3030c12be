"""Earth models, phase names, and ray tracing in a spherically symmetric planet.

Notation, after Comer (1984): r is the radius, v the velocity and η = r/v. A ray has the ray
parameter p in s/rad (`ray_param`), and is horizontal where η = p. Elsewhere q = sqrt(η² - p²) is r
times its vertical slowness. Δ is its distance in radians, s its length, T its time, and τ = T - pΔ
its delay time. A name that ends in ``_slope`` is a derivative by p.

The modules, in an order in which to read them:

- `model`, `models`: a planet as values at depth nodes, and its files.
- `layers`, `layering`, `flattening`: the same planet as thin layers; knots.
- `quadrature`, `integrals`: Δ, τ, s and t* of one ray through those layers.
- `fan`: those integrals for many rays and every knot; gaps, w, sides and barriers.
- `ray_codes`, `phases`, `packed_codes`: a phase as chains of legs.
- `brackets`, `roots`, `two_point`: every ray of a phase between a source and a receiver.
- `shooting`: an independent tracer that integrates the differential ray equations.

The others are tools for compiled code.
"""
