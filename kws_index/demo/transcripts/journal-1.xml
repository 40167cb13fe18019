<?xml version="1.0" encoding="UTF-8"?>
<PcGts xmlns="http://schema.primaresearch.org/PAGE/gts/pagecontent/2019-07-15">
  <Metadata><Creator>kws-index demo (rendered, not handwritten)</Creator><Created>2026-12-20T00:00:00</Created><LastChange>2026-12-20T00:00:00</LastChange></Metadata>
  <Page imageFilename="journal-1.jpg" imageWidth="1300" imageHeight="1500">
    <TextRegion id="r1"><Coords points="0,0 1300,0 1300,1500 0,1500"/>
      <TextLine id="l1"><Coords points="92,114 700,114 700,194 92,194"/><Baseline points="92,170 700,170"/><TextEquiv><Unicode>Garden Journal, Spring 1867</Unicode></TextEquiv></TextLine>
      <TextLine id="l2"><Coords points="104,212 1003,212 1003,292 104,292"/><Baseline points="104,268 1003,268"/><TextEquiv><Unicode>March 4. A hard frost in the night, and the</Unicode></TextEquiv></TextLine>
      <TextLine id="l3"><Coords points="107,310 1079,310 1079,390 107,390"/><Baseline points="107,366 1079,366"/><TextEquiv><Unicode>pond frozen over. Mats were laid on the frames.</Unicode></TextEquiv></TextLine>
      <TextLine id="l4"><Coords points="102,408 1039,408 1039,488 102,488"/><Baseline points="102,464 1039,464"/><TextEquiv><Unicode>The large rhododendron by the north gate has</Unicode></TextEquiv></TextLine>
      <TextLine id="l5"><Coords points="98,506 962,506 962,586 98,586"/><Baseline points="98,562 962,562"/><TextEquiv><Unicode>lost many buds, but the camellias are safe.</Unicode></TextEquiv></TextLine>
      <TextLine id="l6"><Coords points="106,604 1064,604 1064,684 106,684"/><Baseline points="106,660 1064,660"/><TextEquiv><Unicode>March 12. Two cases came by the steamer from</Unicode></TextEquiv></TextLine>
      <TextLine id="l7"><Coords points="103,702 1041,702 1041,782 103,782"/><Baseline points="103,758 1041,758"/><TextEquiv><Unicode>Calcutta, with seeds of primula and magnolia.</Unicode></TextEquiv></TextLine>
      <TextLine id="l8"><Coords points="104,800 1061,800 1061,880 104,880"/><Baseline points="104,856 1061,856"/><TextEquiv><Unicode>Paid £14 for the carriage. The dried specimens</Unicode></TextEquiv></TextLine>
      <TextLine id="l9"><Coords points="94,898 1054,898 1054,978 94,978"/><Baseline points="94,954 1054,954"/><TextEquiv><Unicode>were sent on at once to be named in the herba-</Unicode></TextEquiv></TextLine>
      <TextLine id="l10"><Coords points="96,996 998,996 998,1076 96,1076"/><Baseline points="96,1052 998,1052"/><TextEquiv><Unicode>rium, and the living plants went to the palm</Unicode></TextEquiv></TextLine>
      <TextLine id="l11"><Coords points="101,1094 938,1094 938,1174 101,1174"/><Baseline points="101,1150 938,1150"/><TextEquiv><Unicode>house, where the boiler has been mended.</Unicode></TextEquiv></TextLine>
      <TextLine id="l12"><Coords points="95,1192 1037,1192 1037,1272 95,1272"/><Baseline points="95,1248 1037,1248"/><TextEquiv><Unicode>March 20. Sowed balsams, asters and stocks.</Unicode></TextEquiv></TextLine>
      <TextLine id="l13"><Coords points="94,1290 1066,1290 1066,1370 94,1370"/><Baseline points="94,1346 1066,1346"/><TextEquiv><Unicode>The orchids want more shade than we can give.</Unicode></TextEquiv></TextLine>
    </TextRegion>
  </Page>
</PcGts>
