"""The kernels of the Fourier, cosine and sine transforms."""
