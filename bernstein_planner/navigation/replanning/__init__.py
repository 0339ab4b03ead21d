"""The one replanner: when to solve, for whom, from where, and what to do with the answer."""
