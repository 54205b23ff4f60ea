"""What a decoder's confidence is worth: post-selection, and calibration against maximum likelihood."""
