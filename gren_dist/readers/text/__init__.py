"""Tables of text, as people and programs save them: from bytes to lines, cells and numbers."""
