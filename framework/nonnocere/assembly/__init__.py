"""From finished tests to a `Result`: its estimates, its sentences and its summaries."""
