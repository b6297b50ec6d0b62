"""Tables in delimited text, workbooks and data frames."""
