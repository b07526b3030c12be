"""Ray paths from the fan, Comer's Fig. 3a: waypoints at the layers' ends, and curves between."""
