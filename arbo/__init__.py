"""Weekly forecasts and alerts for dengue, chikungunya and Zika. `arbo.api` is the public interface."""

__version__ = "0.1.0"
