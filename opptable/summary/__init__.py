"""What the commands say: lines for people, and the same facts as plain data for --json."""
