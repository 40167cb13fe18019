"""Where terms occur in lines, and what that makes of a whole query. `language.score` says what a score means."""
