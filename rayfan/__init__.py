"""Seismic travel times and rays in a spherically symmetric planet, by the million."""

from rayfan._core.importing import collector_paused

with collector_paused():
    from rayfan._core.errors import InvalidInput
    from rayfan._core.result import Result
    from rayfan._core.threads import supervised
    from rayfan._earth import Earth
    from rayfan._grids.grid import Grid
    from rayfan._grids.model_3d import Model3D, VelocityGrid, load_model_3d
    from rayfan._opening import open
    from rayfan._paths import Paths, TooManyPoints
    from rayfan._tomography.rows import TooManyEntries
    from rayfan._waves.beams import fresnel_zones, gaussian_beams, paraxial_rays
    from rayfan._waves.coefficients import interface_coefficients
    from rayfan_rays.model import Model, ModelError
    from rayfan_rays.models import model_from_arrays
    from rayfan_rays.phases import PhaseError
    from rayfan_tables.store.groups import StoreError

__version__ = "0.1.0"
__all__ = [
    "Earth",
    "Grid",
    "InvalidInput",
    "Model",
    "Model3D",
    "ModelError",
    "Paths",
    "PhaseError",
    "Result",
    "StoreError",
    "TooManyEntries",
    "TooManyPoints",
    "VelocityGrid",
    "fresnel_zones",
    "gaussian_beams",
    "interface_coefficients",
    "load_model_3d",
    "model_from_arrays",
    "open",
    "paraxial_rays",
    "supervised",
]
