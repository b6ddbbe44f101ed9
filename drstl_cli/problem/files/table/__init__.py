"""A field from a CSV file with one row a node, as spreadsheets and data servers write them."""
