"""What the page on a design, and the page on a study, say."""
