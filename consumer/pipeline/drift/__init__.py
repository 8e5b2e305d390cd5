"""One drift test per model version, with its plan and its risk budget."""
