"""The LSTM of Campos, Pedrosa and Cristino."""
