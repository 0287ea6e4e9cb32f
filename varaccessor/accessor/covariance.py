class Covariance:  # SHIM: its methods are in Comparisons
    pass
