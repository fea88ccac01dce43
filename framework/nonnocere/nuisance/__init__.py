"""The nominal chances of being treated, being a subject and being followed up."""
