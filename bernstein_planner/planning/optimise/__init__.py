"""The transcription and its solver: a rough chain in, a quick and feasible one out."""
