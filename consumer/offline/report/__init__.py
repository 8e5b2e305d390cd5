"""The pages that `--report` writes: each one HTML file with inline charts, and no script or outside resource."""
