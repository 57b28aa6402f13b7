"""Figures drawn with Matplotlib: for `arbo fit`, MLflow and e-mail. The bulletin draws its own SVG."""
