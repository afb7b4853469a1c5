"""Reads Excel and OpenDocument workbooks. `book` is the way in; a module for each format adds what Calamine misses."""
