"""What the LSTM and the autoregression learn from: examples, named inputs, and the network itself."""
