"""Workers as Ray actors, on a private Ray or on a cluster."""
