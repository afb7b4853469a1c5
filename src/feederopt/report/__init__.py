"""Reports. `pages` decide what to show, out of `blocks`; `formats` render it, and `output` puts it in a folder."""
