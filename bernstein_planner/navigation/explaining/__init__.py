"""What the robot believes, and which input a refusal goes back to. None of it moves the robot."""
