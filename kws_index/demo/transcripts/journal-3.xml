<?xml version="1.0" encoding="UTF-8"?>
<PcGts xmlns="http://schema.primaresearch.org/PAGE/gts/pagecontent/2019-07-15">
  <Metadata><Creator>kws-index demo (rendered, not handwritten)</Creator><Created>2026-12-20T00:00:00</Created><LastChange>2026-12-20T00:00:00</LastChange></Metadata>
  <Page imageFilename="journal-3.jpg" imageWidth="1300" imageHeight="1500">
    <TextRegion id="r1"><Coords points="0,0 1300,0 1300,1500 0,1500"/>
      <TextLine id="l1"><Coords points="93,114 886,114 886,194 93,194"/><Baseline points="93,170 886,170"/><TextEquiv><Unicode>May 6. Visitors came to see the scarlet</Unicode></TextEquiv></TextLine>
      <TextLine id="l2"><Coords points="100,212 1064,212 1064,292 100,292"/><Baseline points="100,268 1064,268"/><TextEquiv><Unicode>rhododendron from Sikkim, which flowers now</Unicode></TextEquiv></TextLine>
      <TextLine id="l3"><Coords points="103,310 1011,310 1011,390 103,390"/><Baseline points="103,366 1011,366"/><TextEquiv><Unicode>for the first time since it was sown in 1859.</Unicode></TextEquiv></TextLine>
      <TextLine id="l4"><Coords points="107,408 1060,408 1060,488 107,488"/><Baseline points="107,464 1060,464"/><TextEquiv><Unicode>May 14. The water lily has put up three leaves.</Unicode></TextEquiv></TextLine>
      <TextLine id="l5"><Coords points="93,506 990,506 990,586 93,586"/><Baseline points="93,562 990,562"/><TextEquiv><Unicode>Its tank is kept at eighty degrees, and takes</Unicode></TextEquiv></TextLine>
      <TextLine id="l6"><Coords points="98,604 1025,604 1025,684 98,684"/><Baseline points="98,660 1025,660"/><TextEquiv><Unicode>more coal than the whole of the orchid house.</Unicode></TextEquiv></TextLine>
      <TextLine id="l7"><Coords points="106,702 1071,702 1071,782 106,782"/><Baseline points="106,758 1071,758"/><TextEquiv><Unicode>May 21. Sent cuttings of geranium and fuchsia</Unicode></TextEquiv></TextLine>
      <TextLine id="l8"><Coords points="106,800 997,800 997,880 106,880"/><Baseline points="106,856 997,856"/><TextEquiv><Unicode>to Edinburgh, in exchange for alpine plants.</Unicode></TextEquiv></TextLine>
      <TextLine id="l9"><Coords points="92,898 1025,898 1025,978 92,978"/><Baseline points="92,954 1025,954"/><TextEquiv><Unicode>A late frost blackened the potatoes and beans.</Unicode></TextEquiv></TextLine>
      <TextLine id="l10"><Coords points="106,996 1070,996 1070,1076 106,1076"/><Baseline points="106,1052 1070,1052"/><TextEquiv><Unicode>May 30. Began a catalogue of the ferns, which</Unicode></TextEquiv></TextLine>
      <TextLine id="l11"><Coords points="92,1094 921,1094 921,1174 92,1174"/><Baseline points="92,1150 921,1150"/><TextEquiv><Unicode>should be ready for the printer by 1868.</Unicode></TextEquiv></TextLine>
      <TextLine id="l12"><Coords points="98,1192 1052,1192 1052,1272 98,1272"/><Baseline points="98,1248 1052,1248"/><TextEquiv><Unicode>The herbarium wants twelve new cabinets, and</Unicode></TextEquiv></TextLine>
      <TextLine id="l13"><Coords points="100,1290 891,1290 891,1370 100,1370"/><Baseline points="100,1346 891,1346"/><TextEquiv><Unicode>the carpenter will make them for £27.</Unicode></TextEquiv></TextLine>
    </TextRegion>
  </Page>
</PcGts>
