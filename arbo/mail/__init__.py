"""From a report to messages: who is told what, the ledger of it, and SMTP."""
