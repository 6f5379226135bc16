"""Apply decisions to a finished film, making again only the frames that they reach."""
