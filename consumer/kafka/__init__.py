"""Every call to the Kafka client.

No call here blocks for long. Whatever has to wait takes a `Heartbeat`, and calls it between short tries.
"""
