"""Path loss, shadowing, fading and power control."""
