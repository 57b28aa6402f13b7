"""What counts as an epidemic in each place, and how likely one is in the coming weeks."""
