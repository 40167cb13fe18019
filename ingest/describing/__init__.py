"""From a catalogue to the metadata of a collection's pages."""
