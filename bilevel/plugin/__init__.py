"""What the author of a plugin may use."""
