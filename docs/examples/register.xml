<?xml version="1.0" encoding="UTF-8"?>
<PcGts xmlns="http://schema.primaresearch.org/PAGE/gts/pagecontent/2019-07-15">
  <Page imageFilename="register.jpg" imageWidth="1200" imageHeight="300">
    <TextRegion id="r1">
      <TextLine id="l1">
        <Coords points="50,40 1150,40 1150,120 50,120"/>
        <TextEquiv><Unicode>9 Vente Louis Faure à Anne Bernard</Unicode></TextEquiv>
      </TextLine>
      <TextLine id="l2">
        <Coords points="50,160 1150,160 1150,240 50,240"/>
        <TextEquiv><Unicode>10 Bail Paul Bernard à Denis Roux</Unicode></TextEquiv>
      </TextLine>
    </TextRegion>
  </Page>
</PcGts>
