"""Published results, reproduced through the public API. See docs/results.md."""
