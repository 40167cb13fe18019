"""What a collection teaches about its recogniser: by itself, or with corrected pages."""
