"""Tables of measured data: reading them as spreadsheets save them, and interpolating them."""
