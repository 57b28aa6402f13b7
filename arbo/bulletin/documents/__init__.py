"""Composes the bulletin as a short document, and writes it as a PDF and as an editable .docx."""
