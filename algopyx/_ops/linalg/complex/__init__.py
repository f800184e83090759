"""Linear algebra of complex matrices. Most of it is real linear algebra on the forms of `../real_form.py`."""
