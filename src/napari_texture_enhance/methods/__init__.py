"""The methods, each on a plane or volume of the 0-255 working scale. Internal."""
