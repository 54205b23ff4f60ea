"""Which solvers a shot gets, in what order and at what efforts."""
