"""What saving the state costs, beside the first release, which wrote all of it at every commit."""
