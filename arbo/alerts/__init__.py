"""Rules, the level that they add up to, and the mail that tells teams."""
