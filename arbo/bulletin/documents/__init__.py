"""The bulletin as a few pages: one content, written as a PDF and as an editable document."""
