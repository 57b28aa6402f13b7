"""Scripts that fit again, from real data, the numbers that ship in arbo, and print both values."""
