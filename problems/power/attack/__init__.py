"""The attacker: its problem, its suggestions, and the studies built on it.

It imports every folder but `defence`.
"""
