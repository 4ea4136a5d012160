<?xml version="1.0" encoding="utf-8"?>
<dataDocument xmlns="http://www.fpml.org/FpML-5/confirmation" fpmlVersion="5-12">
  <trade>
    <tradeHeader>
      <partyTradeIdentifier><partyReference href="a"/><tradeId>FUND-7</tradeId></partyTradeIdentifier>
      <partyTradeIdentifier><partyReference href="b"/><tradeId>DESK-41</tradeId></partyTradeIdentifier>
      <tradeDate>2021-04-22</tradeDate>
    </tradeHeader>
    <creditDefaultSwap>
      <generalTerms>
        <effectiveDate><unadjustedDate>2021-04-23</unadjustedDate></effectiveDate>
        <scheduledTerminationDate><unadjustedDate>2026-06-20</unadjustedDate></scheduledTerminationDate>
        <buyerPartyReference href="a"/>
        <sellerPartyReference href="b"/>
        <referenceInformation>
          <referenceEntity><entityName>ACME</entityName></referenceEntity>
        </referenceInformation>
      </generalTerms>
      <feeLeg>
        <initialPayment>
          <payerPartyReference href="a"/>
          <receiverPartyReference href="b"/>
          <adjustedPaymentDate>2021-04-27</adjustedPaymentDate>
          <paymentAmount><currency>USD</currency><amount>125000</amount></paymentAmount>
        </initialPayment>
        <periodicPayment>
          <rollConvention>20</rollConvention>
          <fixedAmountCalculation><fixedRate>0.01</fixedRate></fixedAmountCalculation>
        </periodicPayment>
      </feeLeg>
      <protectionTerms>
        <calculationAmount><currency>USD</currency><amount>3000000</amount></calculationAmount>
      </protectionTerms>
      <cashSettlementTerms><recoveryFactor>0.3</recoveryFactor></cashSettlementTerms>
    </creditDefaultSwap>
  </trade>
  <party id="a"><partyId>FUND01</partyId><partyName>Example Fund</partyName></party>
  <party id="b"><partyId>DEALER01</partyId><partyName>Example Dealer</partyName></party>
</dataDocument>
