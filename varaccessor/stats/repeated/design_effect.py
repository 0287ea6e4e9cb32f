from varaccessor.checks.members_correlated import design_effect as design_effect  # SHIM
