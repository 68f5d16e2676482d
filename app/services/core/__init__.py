"""What every use case shares: access, errors, fields, figures, lives and the event log."""
