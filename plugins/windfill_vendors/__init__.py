"""The built-in readers: a module for each format. `docs/loggers.md` is their manual."""

from windfill.plugin import Reader, hookimpl
from windfill_vendors.ammonit import Ammonit
from windfill_vendors.aq500 import Aq500
from windfill_vendors.binary import Binary
from windfill_vendors.dwd import Dwd
from windfill_vendors.isd_lite import IsdLite
from windfill_vendors.kintech import Kintech
from windfill_vendors.knmi import Knmi
from windfill_vendors.midc import Midc
from windfill_vendors.ndbc import Ndbc
from windfill_vendors.nrg_logr import Logr
from windfill_vendors.nrg_sdr import DataRetriever
from windfill_vendors.nrg_symphoniepro import SymphoniePro
from windfill_vendors.nrg_wind_explorer import WindExplorer
from windfill_vendors.toa5 import Toa5
from windfill_vendors.triton import Triton
from windfill_vendors.vortex import Vortex
from windfill_vendors.windcube import WindCube1, WindCube2
from windfill_vendors.windographer import Windographer
from windfill_vendors.zephir import Zephir


@hookimpl
def windfill_readers() -> list[type[Reader]]:
    return [
        Ammonit, Aq500, Binary, DataRetriever, Dwd, IsdLite, Kintech, Knmi, Logr, Midc, Ndbc,
        SymphoniePro, Toa5, Triton, Vortex, WindCube1, WindCube2, WindExplorer, Windographer,
        Zephir,
    ]  # fmt: skip
