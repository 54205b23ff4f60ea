"""The tensor networks of codes under noise and of detector models. Nothing here knows of backends."""
