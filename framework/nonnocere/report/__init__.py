"""A result as HTML: a page for a review board, and a fragment for a notebook."""
