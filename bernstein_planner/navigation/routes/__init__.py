"""Goals with a way to keep to: long routes, paths with cusps, and the lanes of a route graph."""
