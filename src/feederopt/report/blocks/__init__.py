"""What any page is made of, as plain data: tables, headline figures, charts and the one-line diagram."""
