"""The commands, one module for each subject. `cli.main` says which function is which command.

A function's docstring is its help text, and its row in the manual's table of commands.
"""
