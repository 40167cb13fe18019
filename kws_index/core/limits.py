"""Limits on input. Each lies well above real use; docs/limits.md lists them."""

MAX_FRAMES = 30_000
MAX_LABELS = 65_535
MAX_MATRIX_CELLS = 50_000_000
MAX_PAGE_LINES = 20_000
MAX_FILE_PAGES = 50_000  # in one transcript
MAX_PAGE_CHARACTERS = 500_000  # in a PDF's text layer
MAX_FILE_BYTES = 512 * 2**20
MAX_XML_BYTES = 64 * 2**20
MAX_UNPACKED_BYTES = 2**30
MAX_ARCHIVE_BYTES = 2**36  # a Kaldi archive inside a zip archive
MAX_PACKING_RATIO = 100
MAX_SCAN_PIXELS = 1_000_000_000
MAX_SHEET_CELLS = 20_000_000
MAX_NESTING = 50

MAX_QUERY_LENGTH = 2_000
MAX_NFA_STATES = 1_000
MAX_DFA_STATES = 5_000
MAX_ALTERNATIVES = 1_000
MAX_EDIT_DISTANCE = 2
MAX_PHRASE_GAP = 10
MAX_MATCH_LINES = 12  # line ends inside one match; the token key has four bits for them
MAX_PASSED_LINES = 500  # empty lines and asides that one match passes over
MAX_SENTENCE_LINES = 15  # on one page
