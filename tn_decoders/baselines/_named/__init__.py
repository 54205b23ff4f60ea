"""A module for each baseline: `belief_find.Decoder` is what `get("belief-find", ...)` builds."""
