"""The fronts of `scipy.fft` and `scipy.fftpack`."""
