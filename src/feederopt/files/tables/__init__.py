"""The one reader of tables, from text files and workbooks. `reader` is the way in."""
