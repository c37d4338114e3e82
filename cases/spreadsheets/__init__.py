"""Tables of numbers and of times, as people, loggers and spreadsheets save them."""
