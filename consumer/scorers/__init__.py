"""What a monitor's owner and its scorers say to each other: orders one way, and blocks of scores the other.

Neither is a stored format. A new owner gives a new order, and the scorers then start again from its saved positions.
"""
