# A posted reward, shared by contribution.
_target_: economics.Stackelberg
