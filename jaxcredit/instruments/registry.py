"""The table of trade types."""

from jaxcredit.instruments.base import Instrument
from jaxcredit.instruments.bond import Bond
from jaxcredit.instruments.cds import Cds, DigitalSwap
from jaxcredit.instruments.cds_option import CdsOption

TYPES: dict[str, type[Instrument]] = {
    kind.type_name: kind for kind in (Cds, Bond, CdsOption, DigitalSwap)
}
