"""From evidence to a verdict. A judge changes nothing, and only judges say what is settled."""
