"""Finding patterns and certificates. Nothing here is trusted: `opptable.trusted` checks whatever it finds."""
