"""What a table was made for, as its rows show it. Each rule asks that the numbers be no accident."""
