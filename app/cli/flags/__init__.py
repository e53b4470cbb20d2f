"""The flags that several commands share, and what they add up to.

Each decorator replaces its flags with one argument of the command.
"""
