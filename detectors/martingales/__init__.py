"""From p-values to evidence, by betting against their being uniform."""
