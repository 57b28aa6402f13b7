"""From a table's rows to one count for each place, disease and period: what may be added up, and what not."""
