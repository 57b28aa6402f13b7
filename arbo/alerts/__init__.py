"""The alert rules, the level that they add up to, and the changes that a team is told of."""
