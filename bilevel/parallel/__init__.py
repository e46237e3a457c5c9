"""The deadline, the places where work is done, and the ways out of a call that hangs."""
