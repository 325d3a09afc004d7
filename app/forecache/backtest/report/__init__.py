"""A backtest as a table, as JSON and as an HTML page."""
