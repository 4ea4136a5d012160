"""The table of trade types."""

from jaxcredit.instruments.asset_swap import AssetSwap, AssetSwaption
from jaxcredit.instruments.base import Instrument
from jaxcredit.instruments.bond import Bond
from jaxcredit.instruments.bond_option import BondOption, SpreadOption
from jaxcredit.instruments.cap import Cap
from jaxcredit.instruments.cds import Cds, DigitalSwap
from jaxcredit.instruments.cds_option import CdsOption
from jaxcredit.instruments.credit_linked_note import CreditLinkedNote
from jaxcredit.instruments.default_swap import DefaultSwap
from jaxcredit.instruments.digital_put import DigitalPut
from jaxcredit.instruments.frn import Frn
from jaxcredit.instruments.index_option import CdsIndexOption
from jaxcredit.instruments.multi_name import Basket, CdsIndex
from jaxcredit.instruments.rated import DowngradePut, RatingLinkedNote
from jaxcredit.instruments.spread_swap import SpreadForward, SpreadSwap
from jaxcredit.instruments.swaption import Swaption
from jaxcredit.instruments.total_return_swap import TotalReturnSwap

TYPES: dict[str, type[Instrument]] = {
    kind._type_name: kind
    for kind in (
        Cds,
        Bond,
        CdsOption,
        DigitalSwap,
        BondOption,
        SpreadOption,
        Basket,
        CdsIndex,
        CdsIndexOption,
        AssetSwap,
        AssetSwaption,
        CreditLinkedNote,
        DefaultSwap,
        DigitalPut,
        Frn,
        Swaption,
        Cap,
        SpreadForward,
        SpreadSwap,
        TotalReturnSwap,
        RatingLinkedNote,
        DowngradePut,
    )
}
