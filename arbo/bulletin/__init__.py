"""What is published each week: pages, charts, translations and downloads."""
