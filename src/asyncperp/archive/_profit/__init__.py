"""The profit and loss report: summing bills and fills, and showing the result."""
