<?xml version="1.0" encoding="utf-8"?>
<FpML xmlns="http://www.fpml.org/2007/FpML-4-4" version="4-4">
  <trade>
    <tradeHeader>
      <partyTradeIdentifier>
        <partyReference href="b"/>
        <versionedTradeId><tradeId>DESK-42</tradeId><version>2</version></versionedTradeId>
      </partyTradeIdentifier>
      <tradeDate>2021-04-22Z</tradeDate>
    </tradeHeader>
    <creditDefaultSwap>
      <generalTerms>
        <scheduledTerminationDate>
          <adjustableDate><unadjustedDate>2026-06-20</unadjustedDate></adjustableDate>
        </scheduledTerminationDate>
        <sellerPartyReference href="a"/>
        <buyerPartyReference href="b"/>
        <indexReferenceInformation><indexName>IX</indexName><indexSeries>9</indexSeries></indexReferenceInformation>
      </generalTerms>
      <feeLeg>
        <periodicPayment>
          <fixedAmountCalculation><fixedRate>0.05</fixedRate></fixedAmountCalculation>
        </periodicPayment>
      </feeLeg>
      <protectionTerms>
        <calculationAmount><currency>USD</currency><amount>8000000</amount></calculationAmount>
      </protectionTerms>
    </creditDefaultSwap>
  </trade>
  <party id="a"><partyId>FUND01</partyId></party>
  <party id="b"><partyId>DEALER01</partyId></party>
</FpML>
