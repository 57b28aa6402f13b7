"""The temperature-driven SIR model (Campos, Pedrosa and Cristino)."""
