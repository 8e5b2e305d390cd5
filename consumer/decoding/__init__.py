"""From a record's bytes to columns of the fields that a monitor needs."""
