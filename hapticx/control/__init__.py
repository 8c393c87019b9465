"""The command to the arm, and timed motions of it. Tasks and strategies both steer through this."""
