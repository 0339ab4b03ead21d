"""How good an optimum is, and which mesh would make it better."""
