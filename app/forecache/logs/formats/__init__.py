"""The formats of logs and tables, a file each."""
