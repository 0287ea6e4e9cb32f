"""The causes of warnings. Each file holds one cause's test, its words and its advice.

A check imports what it examines, and the layer that holds those data calls it. Three files run
several: ``screening`` for the values, ``assumptions`` for the noise, and ``fitted_model``.
To add a cause, write its file, call it, and list its code in docs/methods/warnings.md.
"""
