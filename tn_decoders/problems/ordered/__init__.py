"""Problems whose noise has to be followed in time: reading them, sampling them, and their twirls."""
