"""What a user describes: the leader, the follower, its response and the problem.

It imports `spaces` and `kit`; `Problem.from_functions` alone also reaches `followers`.
"""
