"""One module for each scene; scripts/demo finds them by itself.

A scene's docstring is its line in --help. It defines play(show), which raises
AssertionError if anything it shows is not as told.
"""
