"""What a user writes to: the leader, the follower, the problem, and an algorithm's interface."""
