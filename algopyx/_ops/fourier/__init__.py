"""The Fourier, cosine and sine transforms."""
