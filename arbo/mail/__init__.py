"""Turns a report into messages: decides who is told what, records it in the ledger, and sends it."""
