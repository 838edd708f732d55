"""Reports: what is said (`model`, `content`), what is drawn (`plots`), and one renderer per format."""
