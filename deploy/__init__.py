"""What runs around the service. It is not part of the installed distribution."""
