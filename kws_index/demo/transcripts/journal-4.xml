<?xml version="1.0" encoding="UTF-8"?>
<PcGts xmlns="http://schema.primaresearch.org/PAGE/gts/pagecontent/2019-07-15">
  <Metadata><Creator>kws-index demo (rendered, not handwritten)</Creator><Created>2026-12-20T00:00:00</Created><LastChange>2026-12-20T00:00:00</LastChange></Metadata>
  <Page imageFilename="journal-4.jpg" imageWidth="1300" imageHeight="1500">
    <TextRegion id="r1"><Coords points="0,0 1300,0 1300,1500 0,1500"/>
      <TextLine id="l1"><Coords points="96,114 1086,114 1086,194 96,194"/><Baseline points="96,170 1086,170"/><TextEquiv><Unicode>June 5. Very hot. Watered the camellias and the</Unicode></TextEquiv></TextLine>
      <TextLine id="l2"><Coords points="107,212 1029,212 1029,292 107,292"/><Baseline points="107,268 1029,268"/><TextEquiv><Unicode>magnolia morning and evening. The roses are</Unicode></TextEquiv></TextLine>
      <TextLine id="l3"><Coords points="97,310 1105,310 1105,390 97,390"/><Baseline points="97,366 1105,366"/><TextEquiv><Unicode>finer than in any year since the drought of 1864.</Unicode></TextEquiv></TextLine>
      <TextLine id="l4"><Coords points="104,408 998,408 998,488 104,488"/><Baseline points="104,464 998,464"/><TextEquiv><Unicode>June 13. Picked the dead trusses from every</Unicode></TextEquiv></TextLine>
      <TextLine id="l5"><Coords points="100,506 1077,506 1077,586 100,586"/><Baseline points="100,562 1077,562"/><TextEquiv><Unicode>rhododendron in the valley, a whole day's work.</Unicode></TextEquiv></TextLine>
      <TextLine id="l6"><Coords points="96,604 1044,604 1044,684 96,684"/><Baseline points="96,660 1044,660"/><TextEquiv><Unicode>June 19. A box of orchids arrived from Brazil,</Unicode></TextEquiv></TextLine>
      <TextLine id="l7"><Coords points="108,702 1013,702 1013,782 108,782"/><Baseline points="108,758 1013,758"/><TextEquiv><Unicode>half of them rotten. The rest are hung in the</Unicode></TextEquiv></TextLine>
      <TextLine id="l8"><Coords points="101,800 1013,800 1013,880 101,880"/><Baseline points="101,856 1013,856"/><TextEquiv><Unicode>palm house, in baskets of moss and charcoal.</Unicode></TextEquiv></TextLine>
      <TextLine id="l9"><Coords points="97,898 1036,898 1036,978 97,978"/><Baseline points="97,954 1036,954"/><TextEquiv><Unicode>June 26. Gathered seed of the yellow primula,</Unicode></TextEquiv></TextLine>
      <TextLine id="l10"><Coords points="94,996 927,996 927,1076 94,1076"/><Baseline points="94,1052 927,1052"/><TextEquiv><Unicode>and pressed two plants for the collection.</Unicode></TextEquiv></TextLine>
      <TextLine id="l11"><Coords points="107,1094 1070,1094 1070,1174 107,1174"/><Baseline points="107,1150 1070,1150"/><TextEquiv><Unicode>The lease of the lower meadow runs until 1875,</Unicode></TextEquiv></TextLine>
      <TextLine id="l12"><Coords points="98,1192 993,1192 993,1272 98,1272"/><Baseline points="98,1248 993,1248"/><TextEquiv><Unicode>so the new arboretum cannot be planted yet.</Unicode></TextEquiv></TextLine>
      <TextLine id="l13"><Coords points="102,1290 997,1290 997,1370 102,1370"/><Baseline points="102,1346 997,1346"/><TextEquiv><Unicode>Thunder at night, and a most welcome rain.</Unicode></TextEquiv></TextLine>
    </TextRegion>
  </Page>
</PcGts>
