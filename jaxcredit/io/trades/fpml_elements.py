"""The elements of an FpML credit default swap that are understood. Any other fails its trade."""

from collections import Counter
from collections.abc import Iterator
from xml.etree.ElementTree import Element

_DATE = "unadjustedDate dateAdjustments adjustedDate* adjustableDate dateAdjustmentsReference"
_PARTIES = (
    "payerPartyReference payerAccountReference receiverPartyReference receiverAccountReference"
)
_DUE = "adjustablePaymentDate adjustedPaymentDate"
# The children that each element may have. One marked * has no effect on the price, so it may
# repeat and hold anything. One marked + is read, and may repeat.
_CHILDREN = {
    "trade": "tradeHeader* creditDefaultSwap otherPartyPayment+ brokerPartyReference* "
    "calculationAgent* calculationAgentBusinessCenter* determiningParty* hedgingParty* "
    "collateral* documentation* governingLaw* allocations* approvals*",
    "creditDefaultSwap": "primaryAssetClass* secondaryAssetClass* productType* productId* "
    "assetClass* generalTerms feeLeg protectionTerms cashSettlementTerms physicalSettlementTerms",
    "generalTerms": "effectiveDate scheduledTerminationDate buyerPartyReference "
    "buyerAccountReference* sellerPartyReference sellerAccountReference* dateAdjustments "
    "referenceInformation indexReferenceInformation substitution* modifiedEquityDelivery*",
    "effectiveDate": _DATE,
    "scheduledTerminationDate": _DATE,
    "adjustableDate": _DATE,
    "dateAdjustments": "businessDayConvention businessCenters businessCentersReference",
    "businessCenters": "businessCenter+",
    "referenceInformation": "referenceEntity referenceObligation+ noReferenceObligation* "
    "unknownReferenceObligation* allGuarantees* referencePrice",
    "referenceEntity": "entityName entityId*",
    "referenceObligation": "bond* convertibleBond* primaryObligor* primaryObligorReference* "
    "guarantor* guarantorReference* standardReferenceObligation*",
    "indexReferenceInformation": "indexName indexId* indexSeries indexAnnexVersion "
    "indexAnnexDate* indexAnnexSource* settledEntityMatrix* seniority indexFactor",
    "feeLeg": "initialPayment singlePayment+ periodicPayment marketFixedRate* marketPrice* "
    "initialPoints* quotationStyle* paymentDelay",
    "initialPayment": f"{_PARTIES} {_DUE} paymentAmount",
    "singlePayment": f"{_DUE} fixedAmount",
    "otherPartyPayment": f"{_PARTIES} paymentAmount paymentDate* adjustedPaymentDate paymentType* "
    "settlementInformation* discountFactor* presentValueAmount*",
    "periodicPayment": "paymentFrequency firstPeriodStartDate firstPaymentDate "
    "lastRegularPaymentDate rollConvention fixedAmountCalculation adjustedPaymentDates*",
    "paymentFrequency": "periodMultiplier period",
    "fixedAmountCalculation": "calculationAmount fixedRate dayCountFraction",
    "protectionTerms": "calculationAmount creditEvents obligations*",
    "creditEvents": "bankruptcy* failureToPay* obligationDefault* obligationAcceleration* "
    "repudiationMoratorium* restructuring* governmentalIntervention* defaultRequirement* "
    "creditEventNotice*",
    "cashSettlementTerms": "settlementCurrency valuationDate* valuationTime* quotationMethod* "
    "quotationAmount* minimumQuotationAmount* dealer* cashSettlementBusinessDays* "
    "recoveryFactor fixedSettlement accruedInterest valuationMethod*",
    "physicalSettlementTerms": "settlementCurrency physicalSettlementPeriod* "
    "deliverableObligations* escrow* sixtyBusinessDaySettlementCap*",
    **dict.fromkeys(("calculationAmount", "paymentAmount", "fixedAmount"), "currency amount"),
}
_KNOWN = {
    parent: {word.rstrip("*+"): word[-1] for word in words.split()}
    for parent, words in _CHILDREN.items()
}


def unknown_elements(element: Element) -> Iterator[str]:
    """A message for each element within a trade that is not understood, or repeats and may not."""
    known = _KNOWN.get(element.tag, {})
    for tag, count in Counter(child.tag for child in element).items():
        if tag not in known:
            yield f"{element.tag}/{tag} is not supported"
        elif count > 1 and known[tag] not in "*+":
            yield f"more than one {element.tag}/{tag} is not supported"
    for child in element:
        if known.get(child.tag, "*") != "*":
            yield from unknown_elements(child)
