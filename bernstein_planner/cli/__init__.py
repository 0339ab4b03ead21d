"""The `bernstein-planner` command, and the pictures that it draws."""
