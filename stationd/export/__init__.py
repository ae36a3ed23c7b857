"""An archive in other programs' formats. Nothing here changes the archive."""
