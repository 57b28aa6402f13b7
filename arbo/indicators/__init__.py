"""Where things stand: incidence, growth, the endemic channel and the season. Arrays in, arrays out."""
