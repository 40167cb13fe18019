"""A document for Word. A line is a paragraph, and doubtful words have a style of their own."""

import io
from datetime import UTC, datetime

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_UNDERLINE
from docx.oxml.parser import OxmlElement

from kws_index.ingest.sources.direction import is_right_to_left
from kws_index.ingest.sources.layout.page_output import CREATOR
from kws_index.ingest.sources.layout.xml import Element
from kws_index.tasks.exporting.shown_pages import DOUBT_MARK, ExportedDocument, exported_lines, page_heading

_LONGEST_PROPERTY = 255


def document_as_docx(document: ExportedDocument) -> bytes:
    file = docx.Document()
    about = file.core_properties
    about.title, about.author, about.comments = document.title[:_LONGEST_PROPERTY], CREATOR, ""
    about.created = about.modified = datetime.now(UTC)
    doubtful = file.styles.add_style("Doubtful", WD_STYLE_TYPE.CHARACTER)
    doubtful.font.underline = WD_UNDERLINE.DOTTED
    file.styles["Normal"].paragraph_format.space_after = 0
    file.add_heading(document.title, 1)
    for column, value in document.description.items():
        file.add_paragraph(f"{column}: {value}")
    end = file.add_paragraph()  # adding before a paragraph takes constant time, and adding at the end does not
    for number, entry in document.pages.items():
        end.insert_paragraph_before(page_heading(number, entry), "Heading 2")
        for line in (line for line in exported_lines(entry, document.context) if line.text):
            paragraph, is_reversed = end.insert_paragraph_before(), is_right_to_left(line.text)
            if is_reversed:
                properties: Element = paragraph._p.get_or_add_pPr()  # python-docx has no name for the direction
                properties.append(OxmlElement("w:bidi"))
            for text, is_doubtful in line.stretches():
                if text:
                    run = paragraph.add_run(text + DOUBT_MARK * is_doubtful)
                    if is_doubtful:
                        run._r.style = doubtful.style_id  # the public setter searches all styles each time
                    if is_reversed:
                        run.font.rtl = True
    data = io.BytesIO()
    file.save(data)
    return data.getvalue()
