"""Long runs, outside CI: a thousand kills, and a billion events."""
