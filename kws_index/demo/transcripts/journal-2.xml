<?xml version="1.0" encoding="UTF-8"?>
<PcGts xmlns="http://schema.primaresearch.org/PAGE/gts/pagecontent/2019-07-15">
  <Metadata><Creator>kws-index demo (rendered, not handwritten)</Creator><Created>2026-12-20T00:00:00</Created><LastChange>2026-12-20T00:00:00</LastChange></Metadata>
  <Page imageFilename="journal-2.jpg" imageWidth="1300" imageHeight="1500">
    <TextRegion id="r1"><Coords points="0,0 1300,0 1300,1500 0,1500"/>
      <TextLine id="l1"><Coords points="108,114 1056,114 1056,194 108,194"/><Baseline points="108,170 1056,170"/><TextEquiv><Unicode>April 2. Mild and showery. The magnolia is in</Unicode></TextEquiv></TextLine>
      <TextLine id="l2"><Coords points="95,212 971,212 971,292 95,292"/><Baseline points="95,268 971,268"/><TextEquiv><Unicode>flower a week earlier than it was in 1866.</Unicode></TextEquiv></TextLine>
      <TextLine id="l3"><Coords points="96,310 1063,310 1063,390 96,390"/><Baseline points="96,366 1063,366"/><TextEquiv><Unicode>Moved the young rhododendron seedlings to the</Unicode></TextEquiv></TextLine>
      <TextLine id="l4"><Coords points="99,408 957,408 957,488 99,488"/><Baseline points="99,464 957,464"/><TextEquiv><Unicode>cold frame, and gave them peat and sand.</Unicode></TextEquiv></TextLine>
      <TextLine id="l5"><Coords points="95,506 990,506 990,586 95,586"/><Baseline points="95,562 990,562"/><TextEquiv><Unicode>April 9. A gale broke forty panes of glass in</Unicode></TextEquiv></TextLine>
      <TextLine id="l6"><Coords points="106,604 976,604 976,684 106,684"/><Baseline points="106,660 976,660"/><TextEquiv><Unicode>the palm house. The glazier asks £3 for it.</Unicode></TextEquiv></TextLine>
      <TextLine id="l7"><Coords points="105,702 1016,702 1016,782 105,782"/><Baseline points="105,758 1016,758"/><TextEquiv><Unicode>The tree ferns suffered greatly from the cold.</Unicode></TextEquiv></TextLine>
      <TextLine id="l8"><Coords points="100,800 1034,800 1034,880 100,880"/><Baseline points="100,856 1034,856"/><TextEquiv><Unicode>April 17. Counted the sheets in the herbarium,</Unicode></TextEquiv></TextLine>
      <TextLine id="l9"><Coords points="104,898 1022,898 1022,978 104,978"/><Baseline points="104,954 1022,954"/><TextEquiv><Unicode>and found that damp has spoiled the mosses.</Unicode></TextEquiv></TextLine>
      <TextLine id="l10"><Coords points="97,996 1029,996 1029,1076 97,1076"/><Baseline points="97,1052 1029,1052"/><TextEquiv><Unicode>They must be dried and mounted again before</Unicode></TextEquiv></TextLine>
      <TextLine id="l11"><Coords points="105,1094 985,1094 985,1174 105,1174"/><Baseline points="105,1150 985,1150"/><TextEquiv><Unicode>the summer. Frosty mornings all this week.</Unicode></TextEquiv></TextLine>
      <TextLine id="l12"><Coords points="100,1192 949,1192 949,1272 100,1272"/><Baseline points="100,1248 949,1248"/><TextEquiv><Unicode>April 28. Grafted apples and pears in the</Unicode></TextEquiv></TextLine>
      <TextLine id="l13"><Coords points="95,1290 1005,1290 1005,1370 95,1370"/><Baseline points="95,1346 1005,1346"/><TextEquiv><Unicode>orchard, and planted a walnut by the stable.</Unicode></TextEquiv></TextLine>
    </TextRegion>
  </Page>
</PcGts>
