"""A document as plain text."""

from kws_index.tasks.exporting.shown_pages import DOUBT_MARK, ExportedDocument, exported_lines, page_heading


def document_as_text(document: ExportedDocument) -> bytes:
    rows = []
    for number, entry in document.pages.items():
        rows.append(page_heading(number, entry))
        for line in exported_lines(entry, document.context):
            if line.text:
                rows.append("".join(text + DOUBT_MARK * is_doubtful for text, is_doubtful in line.stretches()))
        rows.append("")
    return "\n".join(rows).encode()
