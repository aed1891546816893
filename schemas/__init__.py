"""Models of everything that crosses a boundary: channels, samples, commands, events."""
