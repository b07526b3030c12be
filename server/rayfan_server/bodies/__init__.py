"""The formats of bodies and replies."""
