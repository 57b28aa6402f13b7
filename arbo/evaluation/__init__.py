"""Fitting models side by side, their track record and scores, and the choice of champion."""
