"""From messages as other systems write them to plain JSON events, one for each row that a message holds."""
