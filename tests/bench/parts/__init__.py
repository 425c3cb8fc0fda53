"""One module for each part; scripts/bench finds them by itself.

A part's docstring is its line in --help. It defines run(report), and may set
DEFAULT = False to run only when named or under --all.
"""
