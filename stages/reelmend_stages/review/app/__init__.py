"""`reelmend review`: a local server, and the page on which a restorer watches and mends a film."""
