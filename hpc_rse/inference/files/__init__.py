"""The readers of measured spectra and peaks, as instruments write them."""
