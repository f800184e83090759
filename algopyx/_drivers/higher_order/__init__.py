"""Tensors of third and higher derivatives."""
