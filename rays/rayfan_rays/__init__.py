"""Physics: Earth models, phase names and ray tracing."""
