"""The page that `replay --report` writes: one HTML file with inline charts, and no script or outside resource."""
