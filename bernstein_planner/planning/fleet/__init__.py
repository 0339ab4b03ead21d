"""Planning for several vehicles: by priorities, or jointly on a roadmap. See docs/fleets.md.

`planner` chooses between `prioritised/` and `anytime`. That has `joint` find first routes on
`lattice/`, with `untangling/` where vehicles block each other, and then hands them to `improving/`.
"""
