"""The universal and designer networks, which predict what freezing each bit saves."""
