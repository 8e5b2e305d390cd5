"""What every layer may use: errors, logs, files and archives."""
