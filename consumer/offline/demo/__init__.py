"""The demo: a `story` of two files, played through the real service on a `stage` of temporary topics."""
