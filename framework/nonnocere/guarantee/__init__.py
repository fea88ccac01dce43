"""All that a certificate rests on."""
