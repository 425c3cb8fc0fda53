hosts before=dns,resolve manet
# For a line that has neither.
hosts last manet skip-if-present=manet
