"""`opptable simulate`: a table's compiled modulator behind a current controller, on motulator's machines."""
