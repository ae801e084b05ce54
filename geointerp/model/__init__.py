"""What is learned from a problem, and how it answers for any place."""
