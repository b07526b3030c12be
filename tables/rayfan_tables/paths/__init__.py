"""Ray paths by interpolation between reference rays, after Comer (1984), Fig. 3a.

Comer interpolates along each reference ray first, and then between the rays. Here the order is
reversed, so that the work between rays is done once for each layer and not for each point.

1. `sublayers` finds what a ray adds to its length, time and distance in each layer.
2. `waypoints` sums those from source to receiver, which places a waypoint at each layer's ends.
3. `arcs` joins each waypoint to the next by Hermite quintics in path length.
4. `sampling` takes points from the arcs, and `propagator` adds Q and P at those points.
"""
