"""From a file as someone saved it to named columns, and from cells to numbers and times."""
