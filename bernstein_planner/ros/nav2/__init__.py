"""What the nodes need to work beside Nav2, or in its place."""
