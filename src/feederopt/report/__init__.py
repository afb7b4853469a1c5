"""Pages, workbooks and figures. A `Page` says what to show, and each writer renders it in one format."""
