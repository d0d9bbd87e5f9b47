"""Several contrasts, analysed together: matching their cases, borrowing, and replication."""
