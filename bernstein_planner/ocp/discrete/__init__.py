"""From a problem and a mesh to a nonlinear programme, and from that to an optimum."""
