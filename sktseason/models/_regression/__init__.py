"""The "regression" family: wide regressions whose useless columns fade."""
