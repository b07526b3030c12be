"""The correction for the real crust, at the source, the receiver and every bounce."""

from rayfan._corrections.crust.correction import CrustCorrection
from rayfan._corrections.crust.models import Crust, CrustChoice, load_crust

__all__ = ["Crust", "CrustChoice", "CrustCorrection", "load_crust"]
