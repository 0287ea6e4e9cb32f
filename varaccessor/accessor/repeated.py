class Repeated:  # SHIM: its methods are in Scalar
    pass
