"""What the commands report: episodes, comparisons, exports and advice."""
