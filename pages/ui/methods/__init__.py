"""The Methods page, and the control of the primary method that other pages share."""
