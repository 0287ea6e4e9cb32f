# SHIM: use steps.py and cycle.py
