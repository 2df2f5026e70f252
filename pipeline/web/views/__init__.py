"""The page's content as plain data. Make it while holding the board's lock."""
