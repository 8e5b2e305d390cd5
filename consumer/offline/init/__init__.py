"""`retrainwatch init`: from a topic's newest messages to a configuration that reads them."""
