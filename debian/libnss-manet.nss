hosts before=dns,resolve manet [NOTFOUND=return]
# For a line that has neither.
hosts last manet [NOTFOUND=return] skip-if-present=manet
