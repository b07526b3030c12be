"""The crustal correction, at the source, the receiver and every bounce point.

It is a ray's delay time in the real crust less that in the model's: Tian et al. (2007), sec. 3.5.1.
`models` reads the real crust, and `profiles` puts both crusts in one form. `segments` lists the
parts of a ray code that can lie in the crust, and `map_cells` finds where on the map they are.
`delays` sums over the segments, and `correction` makes the columns of a result from that.
"""

from rayfan._corrections.crust.correction import CrustCorrection
from rayfan._corrections.crust.models import Crust, CrustChoice, load_crust

__all__ = ["Crust", "CrustChoice", "CrustCorrection", "load_crust"]
