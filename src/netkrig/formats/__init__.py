"""Files and replies to and from the core types. Nothing else knows a format."""
