"""The built-in backends. Each module loads only when its entry point is chosen."""
