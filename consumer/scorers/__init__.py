"""The scorers, and their protocol with a monitor's owner: assignments one way, and blocks of scores the other.

Neither is a stored format. A new owner publishes a new assignment, and the scorers restart from its saved positions.
"""
