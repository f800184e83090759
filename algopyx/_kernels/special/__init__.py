"""The partial derivatives of special functions in their shapes, orders and parameters."""
