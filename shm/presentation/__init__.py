"""Tables, plotted series, number formats and colours, made once for every output."""
