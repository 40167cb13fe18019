"""Files to pages: finding them, and reading their layouts, matrices and scans."""
